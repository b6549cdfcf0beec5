// Residential occupancy (Yang 2025, section 2.2.3).
#pragma once

#include <array>
#include <vector>

#include "duramen/core/incomplete_gamma.hpp"
#include "duramen/loads/load.hpp"

namespace duramen::loads {

// Gamma-distributed sizes, each held for an exponential time.
struct Occupancy {
    double mean_hours, shape, scale;

    Sizes sizes() const {
        return Sizes([&](double x) { return gamma_q(shape, x / scale); });
    }
};

// A sustained load that changes now and then, plus extraordinary ones between quiet spells.
//
// On a clock that runs only while it is quiet, extraordinary loads are a Poisson process. So the
// largest few can be drawn first, which is all that `peaks_only` asks for, and the rest around
// them.
class Residential final : public Load {
   public:
    Residential(const Occupancy& sustained, const Occupancy& extraordinary, double quiet_hours)
        : sustained_(sustained.sizes()),
          extraordinary_(extraordinary.sizes()),
          sustained_hours_(sustained.mean_hours),
          event_hours_(extraordinary.mean_hours),
          quiet_hours_(quiet_hours) {}

    History live(double years, const LifeInputs& u, bool peaks_only) const override {
        const double end = years * year;
        const History base = sustained(end, u);
        // The quiet time that a life is expected to have, in which the largest are placed.
        const double span = end * quiet_hours_ / (quiet_hours_ + event_hours_);
        std::array<Event, largest + 1> tops;
        std::size_t count = 0;
        double rarity = 0;  // the chance that an event passes the last of them
        for (; count < largest; ++count) {
            const double gap =
                count < 2 ? -std::log1p(-(count ? u.third : u.first)) : u.stream.exponential();
            if ((rarity += gap * quiet_hours_ / span) >= 1) break;
            tops[count] = event(span * u.stream.uniform(), rarity, u.stream);
        }
        if (peaks_only) {
            // About how far earlier events may have moved one in time. It is safer to take a life
            // for more severe than it is, since severe ones are sampled most.
            const double doubt = 2 * event_hours_ * std::sqrt(span / quiet_hours_);
            History history;
            history.reserve(base.size() + count + 1);
            history.assign(base.begin(), base.end());
            for (std::size_t k = 0; k < count; ++k) {
                const double size =
                    tops[k].size + highest_near(base, tops[k].start * end / span, doubt);
                history.push_back({tops[k].hours, size, size});
            }
            return history;
        }
        for (std::size_t k = count; k < tops.size(); ++k) tops[k] = {infinity, 0, 0};
        std::sort(tops.begin(), tops.end(),
                  [](const Event& a, const Event& b) { return a.start < b.start; });

        History extra;
        extra.reserve(static_cast<std::size_t>(3 * span / quiet_hours_) + 16);
        double now = 0, clock = 0;
        const auto add = [&](const Event& e) {
            hold(extra, e.start - clock, 0);
            hold(extra, e.hours, e.size);
            now += e.start - clock + e.hours;
            clock = e.start;
        };
        double next = 0;
        std::size_t k = 0;
        while (now < end) {
            next += quiet_hours_ * u.stream.exponential();
            while (tops[k].start < next) add(tops[k++]);
            // Within the span, those that pass the last of the largest have been drawn already.
            if (const double chance = u.stream.uniform(); next > span || chance > rarity)
                add(event(next, chance, u.stream));
        }
        return added(base, std::move(extra));
    }

   private:
    static constexpr std::size_t largest = 6;

    struct Event {
        double start, hours, size;
    };

    Event event(double start, double rarity, Stream& stream) const {
        return {start, event_hours_ * stream.exponential(), extraordinary_(-std::log1p(-rarity))};
    }

    History sustained(double end, const LifeInputs& u) const {
        History history;
        history.reserve(16);
        for (double left = end; left > 0; left -= history.back().hours)
            history.push_back({std::min(sustained_hours_ * u.stream.exponential(), left), 0, 0});
        const auto sizes = sustained_.shuffled(history.size(), {u.second}, u.stream);
        for (std::size_t i = 0; i < sizes.size(); ++i) history[i].from = history[i].to = sizes[i];
        return history;
    }

    static double highest_near(const History& history, double time, double doubt) {
        double highest = 0, start = 0;
        for (const Segment& s : history) {
            const bool near = start <= time + doubt && start + s.hours >= time - doubt;
            highest = std::max(highest, near ? s.to : 0);
            start += s.hours;
        }
        return highest;
    }

    Sizes sustained_, extraordinary_;
    double sustained_hours_, event_hours_, quiet_hours_;
};

}  // namespace duramen::loads
