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
class Residential final : public Load {
   public:
    Residential(const Occupancy& sustained, const Occupancy& extraordinary, double quiet_hours)
        : sustained_(sustained.sizes()),
          extraordinary_(extraordinary.sizes()),
          sustained_hours_(sustained.mean_hours),
          spell_hours_{quiet_hours, extraordinary.mean_hours} {}

    History live(double years, const Chance& u, bool) const override {
        Stream& stream = u.stream;
        const double end = years * year;
        const auto changes = [&](std::array<double, 2> means) {
            std::vector<double> times;
            times.reserve(static_cast<std::size_t>(3 * end / (means[0] + means[1])) + 8);
            for (double t = 0; t < end;) {
                double logs[16];
                for (double& x : logs) x = stream.uniform();
                simd::take_logs(logs, 16);
                for (std::size_t k = 0; k < 16 && t < end; ++k)
                    times.push_back(t = std::min(t - means[k % 2] * logs[k], end));
            }
            return times;
        };
        const auto moves = changes({sustained_hours_, sustained_hours_}),
                   spells = changes(spell_hours_);
        const auto base = sustained_.shuffled(moves.size(), {u.second}, stream);
        const auto extra = extraordinary_.shuffled(spells.size() / 2, {u.first, u.third}, stream);
        History history;
        history.reserve(moves.size() + spells.size());
        double now = 0;
        for (std::size_t i = 0, j = 0; now < end;) {
            const double next = std::min(moves[i], spells[j]);
            hold(history, next - now, base[i] + (j % 2 ? extra[j / 2] : 0));
            now = next;
            ++(moves[i] == next ? i : j);
        }
        return history;
    }

   private:
    Sizes sustained_, extraordinary_;
    double sustained_hours_;
    std::array<double, 2> spell_hours_;
};

}  // namespace duramen::loads
