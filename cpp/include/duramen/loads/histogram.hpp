// The load histogram: a history as holds in bins of stress, and the two short lists that stand for
// it.
//
// Damage grows so steeply with stress that the highest holds must be exact, while the many lower
// ones matter only in bulk. So neighbouring bins are grouped, and a life of any length comes
// down to a number of groups that grows with the logarithm of its length. Nothing is sorted.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "duramen/core/threads.hpp"
#include "duramen/loads/history.hpp"

namespace duramen::loads {

// A stress, the hours spent at it, and the log of the hours spent at or above it.
struct Level {
    double stress, hours, log_above;
};

// Steps of this share of the unit interval cover it most evenly, however many are taken.
inline constexpr double golden_step = 0.6180339887498949;

struct Fineness {
    // Each doubling of the distance from the peak has 2^`bits` bins.
    unsigned bits;
    // A group of several bins holds at most 1 / this of the hours above it. The levels keep each
    // group's mean stress and lose nothing else; the timeline also moves its hours in time.
    double levels, timeline;
};

class LoadHistogram {
   public:
    // Reuses the memory of the last history.
    void assign(const History& history, const Fineness& fineness, Team& team) {
        peak_ = loads::peak(history);
        per_peak_ = 1 / std::max(peak_, 1e-200);
        shift_ = 23 - fineness.bits;
        bins_.assign(bin_of(0) + 1, {});
        holds_.clear();
        record_ = 0;
        cut_into_holds(history, team);

        filled_.resize(bins_.size());
        std::size_t count = 0;
        for (std::uint32_t k = 0; k < bins_.size(); ++k) {
            filled_[count] = k;
            count += bins_[k].hours > 0;
        }
        filled_.resize(count);
        levels_.clear();
        for_groups(fineness.levels, [&](std::size_t begin, std::size_t end) {
            const Total all = total(begin, end);
            levels_.emplace_back() = {all.stress(), all.hours, 0};
        });
        split_timeline(fineness.timeline);
    }

    double peak() const { return peak_; }
    // The load-duration curve, without its logarithms.
    const std::vector<Level>& levels() const { return levels_; }

    // The holds in order of time, with those of a group gathered into a few. Each of those stands
    // where its share of the group's hours passes a fraction that follows from the uniform `pick`,
    // so that it is as likely to come before any moment as its hours are.
    History timeline(double pick) const {
        std::vector<double> left(groups_.size());
        for (std::size_t g = 0; g < groups_.size(); ++g) {
            pick += golden_step - (pick + golden_step >= 1);
            left[g] = pick * groups_[g].part;
        }
        History history;
        history.reserve(2 * groups_.size() + 32);
        for (const BinnedHold& hold : holds_) {
            if (hold.record) {
                history.emplace_back() = {hold.hours, hold.stress, hold.stress};
                continue;
            }
            const std::uint32_t g = group_of_[hold.bin];
            const Group& group = groups_[g];
            if (group.part == 0) {
                history.emplace_back() = {hold.hours, hold.stress, hold.stress};
            } else if ((left[g] -= hold.hours) < 0) {
                // Evenly spaced picks from a random start give as many parts as the group has.
                const double hours =
                    group.part *
                    (1 + static_cast<double>(static_cast<std::int64_t>(-left[g] / group.part)));
                left[g] += hours;
                history.emplace_back() = {hours, group.stress, group.stress};
            }
        }
        return history;
    }

   private:
    // A record passes all earlier stresses. It keeps its own time, because damage that feeds on
    // itself makes most of the earliest.
    struct BinnedHold {
        double stress, hours;
        std::uint32_t bin;
        bool record;
    };

    struct Total {
        double hours = 0, stress_hours = 0;

        double stress() const { return stress_hours / hours; }
    };

    // All of a bin's holds, and those that are no records with their number.
    struct Bin : Total {
        Total rest;
        std::size_t count = 0;
    };

    // Its holds become parts of `part` hours; or, if that is 0, stay as they are.
    struct Group {
        double stress, part;
    };

    // Bins stop narrowing at this share of the peak below it.
    static constexpr float nearest = 0x1p-9f;
    // A group spans at most this share of its distance from the peak.
    static constexpr double widest = 0.1;
    // So does a step of a ramp, with the first step as a share of the peak. They leave the strength
    // that a life needs within about 1e-5 of itself.
    static constexpr double step_growth = 0.03, first_step = 5e-5;
    // Past this many further holds, the steps of ramps grow faster, but for those near the peak.
    static constexpr double most_steps = 200'000, near_peak = 0.1;
    // A record must pass the last by this share of the peak, which keeps them few.
    static constexpr double least_record = 0.005;

    // The bits of a float are a logarithm, straight between powers of two.
    std::uint32_t bin_of(double stress) const {
        const float depth[] = {
            static_cast<float>(std::max(peak_ - stress, 0.0) * per_peak_) + nearest, nearest};
        std::uint32_t bits[2];
        std::memcpy(bits, depth, sizeof bits);
        return (bits[0] - bits[1]) >> shift_;
    }

    void add(double stress, double hours) {
        const bool record = stress > record_;
        const std::uint32_t k = bin_of(stress);
        holds_.emplace_back() = {stress, hours, k, record};  // in place: a copy would stall
        Bin& bin = bins_[k];
        bin.hours += hours;
        bin.stress_hours += hours * stress;
        if (record) {
            record_ = stress + least_record * peak_;
            return;
        }
        bin.rest.hours += hours;
        bin.rest.stress_hours += hours * stress;
        ++bin.count;
    }

    void cut_into_holds(const History& history, Team& team) {
        const double top = peak_ * (1 + first_step / step_growth);
        const auto span = [&](const Segment& s) {
            return std::log((top - s.low()) / (top - s.high()));
        };
        double spans = 0;
        for (const Segment& s : history) spans += s.from == s.to ? 0 : span(s);
        const double growth = std::max(step_growth, spans / most_steps);
        for (const Segment& s : history) {
            team.check(holds_.size());
            if (s.from == s.to) {
                add(s.to, s.hours);
                continue;
            }
            const double own =
                std::max(step_growth, growth * std::min((top - s.high()) / (near_peak * top), 1.0));
            const double steps = std::ceil(span(s) / own);
            if (!(steps > 1)) {
                add(0.5 * (s.from + s.to), s.hours);
                continue;
            }
            const double ratio = std::pow((top - s.to) / (top - s.from), 1 / steps);
            double depth = top - s.from;
            for (double k = 0; k < steps; ++k, depth *= ratio) {
                add(std::max(top - depth * 0.5 * (1 + ratio), 0.0),
                    s.hours * depth * (1 - ratio) / (s.to - s.from));
            }
        }
    }

    // Calls each(begin, end) for runs of the filled bins, from the top down.
    template <class Each>
    void for_groups(double fineness, Each each) const {
        const auto most_bins = static_cast<std::uint32_t>(widest * (1 << (23 - shift_)));
        const double share = 1 / fineness;
        double above = 0;
        for (std::size_t begin = 0, end = 0; begin < filled_.size(); begin = end) {
            const double most = above * (1 + share);
            do {
                above += bins_[filled_[end++]].hours;
            } while (end < filled_.size() && above + bins_[filled_[end]].hours <= most &&
                     filled_[end] - filled_[begin] <= most_bins);
            each(begin, end);
        }
    }

    Total total(std::size_t begin, std::size_t end) const {
        Total all;
        for (std::size_t i = begin; i < end; ++i) {
            all.hours += bins_[filled_[i]].hours;
            all.stress_hours += bins_[filled_[i]].stress_hours;
        }
        return all;
    }

    // A single bin may hold far more than its share of the hours, and is then cut into parts.
    void split_timeline(double fineness) {
        groups_.clear();
        group_of_.resize(bins_.size());
        double above = 0;
        for_groups(fineness, [&](std::size_t begin, std::size_t end) {
            Total rest;
            std::size_t count = 0;
            for (std::size_t i = begin; i < end; ++i) {
                const Bin& bin = bins_[filled_[i]];
                rest.hours += bin.rest.hours;
                rest.stress_hours += bin.rest.stress_hours;
                count += bin.count;
                above += bin.hours;
                group_of_[filled_[i]] = static_cast<std::uint32_t>(groups_.size());
            }
            const auto parts =
                count < 2 ? 1 : 1 + static_cast<std::size_t>(fineness * rest.hours / above);
            groups_.push_back(parts >= count
                                  ? Group{0, 0}
                                  : Group{rest.stress(), rest.hours / static_cast<double>(parts)});
        });
    }

    double peak_ = 0, per_peak_ = 0, record_ = 0;
    unsigned shift_ = 0;
    std::vector<BinnedHold> holds_;
    std::vector<Bin> bins_;
    std::vector<std::uint32_t> filled_, group_of_;
    std::vector<Level> levels_;
    std::vector<Group> groups_;
};

}  // namespace duramen::loads
