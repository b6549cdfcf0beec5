// A history as holds, sorted from the peak down, and the two short lists that stand for it.
//
// Damage grows so steeply with stress that the highest holds must be exact, while the many lower
// ones matter only in bulk. So neighbours on the ladder are grouped, and a life of any length comes
// down to a number of groups that grows with the logarithm of its length.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "duramen/core/constants.hpp"
#include "duramen/core/sort.hpp"
#include "duramen/loads/history.hpp"

namespace duramen::loads {

// A stress, the hours spent at it, and the log of the hours spent at or above it.
struct Level {
    double stress, hours, log_above;
};

// Steps of this share of the unit interval cover it most evenly, however many are taken.
inline constexpr double golden_step = 0.6180339887498949;

// A group holds at most 1 / `fineness` of the hours above it. The levels need less of it than the
// timeline, as they keep each group's mean stress and lose nothing else.
struct Fineness {
    double levels, timeline;
};

class Ladder {
   public:
    // Reuses the memory of the last history.
    void assign(const History& history, const Fineness& fineness, Team& team) {
        peak_ = loads::peak(history);
        cut_into_holds(history, team);
        sort_holds(team);
        levels_.clear();
        for_groups(fineness.levels, [&](std::size_t begin, std::size_t end) {
            const Hold group = merged(begin, end, false);
            if (!levels_.empty() && levels_.back().stress == group.stress) {
                levels_.back().hours += group.hours;
            } else {
                levels_.push_back({group.stress, group.hours, 0});
            }
        });
        ends_.clear();
        for_groups(fineness.timeline, [&](std::size_t begin, std::size_t end) {
            team.check(ends_.size());
            if (end - begin > 1) std::sort(holds_.data() + begin, holds_.data() + end, earlier);
            ends_.push_back(end);
        });
    }

    double peak() const { return peak_; }
    // The load-duration curve, without its logarithms.
    const std::vector<Level>& levels() const { return levels_; }

    // The groups in order of time. Each stands at the time of one of its holds, chosen by hours
    // from the uniform `pick`, so that it is as likely before any moment as its hours are.
    History timeline(double pick) const {
        std::vector<Hold> kept;
        kept.reserve(ends_.size() + 16);
        for (std::size_t k = 0, begin = 0; k < ends_.size(); begin = ends_[k++]) {
            if (ends_[k] - begin == 1) {
                kept.push_back(holds_[begin]);
                continue;
            }
            Hold group = merged(begin, ends_[k], true);
            pick += golden_step - (pick + golden_step >= 1);
            double left = pick * group.hours;
            for (std::size_t i = begin; i < ends_[k]; ++i) {
                if (holds_[i].record) {
                    kept.push_back(holds_[i]);
                } else if (left >= 0) {
                    group.order = holds_[i].order;
                    left -= holds_[i].hours;
                }
            }
            if (group.hours > 0) kept.push_back(group);
        }
        return in_order(kept);
    }

   private:
    // A record passes all earlier stresses. It keeps its own time, because damage that feeds on
    // itself makes most of the earliest.
    struct Hold {
        double stress, hours;
        std::uint32_t order;
        bool record;
    };

    // A group spans at most this share of its distance from the peak.
    static constexpr double widest = 0.1;
    // So does a step of a ramp, with the first step as a share of the peak. They leave the strength
    // that a life needs within about 1e-5 of itself.
    static constexpr double step_growth = 0.03, first_step = 5e-5;
    // Past this many further holds, the steps of ramps grow faster.
    static constexpr double most_steps = 200'000;
    // A record must pass the last by this share of the peak, which keeps them few.
    static constexpr double least_record = 0.005;

    static bool earlier(const Hold& a, const Hold& b) { return a.order < b.order; }

    void cut_into_holds(const History& history, Team& team) {
        const double top = peak_ * (1 + first_step / step_growth);
        const auto span = [&](const Segment& s) {
            return s.from == s.to ? 0 : std::log((top - s.low()) / (top - s.high()));
        };
        double spans = 0, record = 0;
        for (const Segment& s : history) spans += span(s);
        const double growth = std::max(step_growth, spans / most_steps);
        unsorted_.clear();
        const auto add = [&](double stress, double hours) {
            const bool passes = stress > record;
            if (passes) record = stress + least_record * peak_;
            unsorted_.push_back(
                {stress, hours, static_cast<std::uint32_t>(unsorted_.size()), passes});
        };
        for (const Segment& s : history) {
            team.check(unsorted_.size());
            // Near the peak, steps keep their size however long the history is.
            const double near = 10 * (top - s.high()) / top;
            const double steps =
                std::ceil(span(s) / std::min(growth, std::max(step_growth, near * growth)));
            if (!(steps > 1)) {
                add(0.5 * (s.from + s.to), s.hours);
                continue;
            }
            const double ratio = std::pow((top - s.to) / (top - s.from), 1 / steps);
            double depth = top - s.from;
            for (double k = 0; k < steps; ++k, depth *= ratio) {
                add(top - depth * 0.5 * (1 + ratio),
                    s.hours * depth * (1 - ratio) / (s.to - s.from));
            }
        }
    }

    // A bucket sort, because comparisons of random stresses defeat branch prediction.
    void sort_holds(Team& team) {
        const std::size_t n = unsorted_.size();
        const double scale = 2.0 * static_cast<double>(n) / std::max(peak_, 1e-200);
        const auto bucket = [&](const Hold& h) {
            return static_cast<std::uint32_t>(std::max(peak_ - h.stress, 0.0) * scale);
        };
        counts_.assign(2 * n + 2, 0);
        for (const Hold& h : unsorted_) ++counts_[bucket(h) + 1];
        std::partial_sum(counts_.begin(), counts_.end(), counts_.begin());
        holds_.resize(n);
        for (const Hold& h : unsorted_) holds_[counts_[bucket(h)]++] = h;
        const auto higher = [](const Hold& a, const Hold& b) { return a.stress > b.stress; };
        // Insertion finishes the job, unless the stresses crowd into a few buckets.
        const std::size_t most_moves = 8 * n;
        std::size_t moves = 0;
        for (std::size_t i = 1; i < n; ++i) {
            team.check(i);
            for (std::size_t k = i; k > 0 && higher(holds_[k], holds_[k - 1]); --k, ++moves)
                std::swap(holds_[k], holds_[k - 1]);
            if (moves > most_moves) return sort_checked(team, holds_.begin(), holds_.end(), higher);
        }
    }

    template <class Each>
    void for_groups(double fineness, Each each) const {
        const double share = 1 / fineness;
        double above = 0;
        for (std::size_t begin = 0, end = 0; begin < holds_.size(); begin = end) {
            const double floor = holds_[begin].stress - widest * (peak_ - holds_[begin].stress);
            const double most = above * (1 + share);
            do {
                above += holds_[end++].hours;
            } while (end < holds_.size() && above + holds_[end].hours <= most &&
                     holds_[end].stress >= floor);
            each(begin, end);
        }
    }

    Hold merged(std::size_t begin, std::size_t end, bool without_records) const {
        const double first = holds_[begin].stress;
        double hours = 0, moment = 0;
        for (std::size_t i = begin; i < end; ++i) {
            const double counted = without_records && holds_[i].record ? 0 : holds_[i].hours;
            hours += counted;
            moment += counted * (holds_[i].stress - first);
        }
        return {moment == 0 ? first : first + moment / hours, hours, 0, false};
    }

    // The same bucket idea: a hold's place is the number of kept holds before it.
    History in_order(const std::vector<Hold>& kept) const {
        std::vector<std::uint32_t> places(holds_.size() + 1);
        for (const Hold& h : kept) places[h.order + 1] = 1;
        std::partial_sum(places.begin(), places.end(), places.begin());
        History history(kept.size());
        for (const Hold& h : kept) history[places[h.order]] = {h.hours, h.stress, h.stress};
        return history;
    }

    double peak_ = 0;
    std::vector<Hold> unsorted_, holds_;
    std::vector<Level> levels_;
    std::vector<std::size_t> ends_;
    std::vector<std::uint32_t> counts_;
};

}  // namespace duramen::loads
