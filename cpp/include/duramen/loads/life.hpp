// One history at phi = 1, laid out for the study's kernels.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "duramen/core/constants.hpp"
#include "duramen/core/logs.hpp"
#include "duramen/loads/histogram.hpp"

namespace duramen::loads {

// A hold of the timeline. Its `drop` is 1 - stress / top, for the stress of the top level.
struct Hold {
    float drop, log2_hours, log_ratio, hours;
};

struct Holds {
    const Hold *first, *last;

    const Hold* begin() const { return first; }
    const Hold* end() const { return last; }
};

class Life {
   public:
    // All that a study without duration of load needs.
    double peak = 0;
    // If it begins with a past, the peak of the rest.
    double peak_since_past = 0;
    // From the top down, for models to which order does not matter, and log(stress / top) of each.
    std::vector<Level> levels;
    std::vector<double> log_ratios;

    void assign(double highest, const std::vector<Level>& curve, const History& timeline) {
        peak = highest;
        levels = curve;
        const std::size_t n = levels.size(), m = timeline.size();
        const double per_top = 1 / std::max(top(), 1e-200);
        const auto ratio = [=](double stress) { return std::max(stress * per_top, 1e-200); };
        std::vector<double> logs(2 * (n + m));
        double above = 0;
        for (std::size_t k = 0; k < n; ++k) {
            logs[k] = ratio(levels[k].stress);
            logs[n + k] = above += levels[k].hours;
        }
        for (std::size_t i = 0; i < m; ++i) {
            logs[2 * (n + i)] = timeline[i].hours;
            logs[2 * (n + i) + 1] = ratio(timeline[i].to);
        }
        simd::take_logs(logs.data(), logs.size());
        for (std::size_t k = 0; k < n; ++k) levels[k].log_above = logs[n + k];
        holds_.resize(m);
        for (std::size_t i = 0; i < m; ++i) {
            holds_[i] = {static_cast<float>(std::max((top() - timeline[i].to) * per_top, 0.0)),
                         static_cast<float>(logs[2 * (n + i)] * (1 / ln2)),
                         static_cast<float>(logs[2 * (n + i) + 1]),
                         static_cast<float>(timeline[i].hours)};
        }
        log_ratios.assign(logs.data(), logs.data() + n);
        lay_out_tiers();
    }

    double top() const { return levels[0].stress; }
    std::size_t holds() const { return tiers_[depths].second; }
    std::size_t bytes() const {
        return sizeof(Life) + levels.size() * (sizeof(Level) + sizeof(double)) +
               holds_.capacity() * sizeof(Hold);
    }

    // What a search reads first: the top level, the tiers, and the shallowest of those.
    void prefetch() const {
        __builtin_prefetch(levels.data());
        for (std::size_t k = 0; k <= depths; k += 8) __builtin_prefetch(&tiers_[k]);
        for (std::size_t i = 0; i < std::min<std::size_t>(holds_.size(), 160); i += 4)
            __builtin_prefetch(&holds_[holds_.size() - 1 - i]);
    }

    // Adds its holds to a history, with their stresses times `scale`.
    void append_timeline(double scale, History& history) const {
        history.reserve(history.size() + holds());
        for (std::size_t i = 0; i < holds(); ++i) {
            const Hold& hold = holds_[i];
            // A hold may be a little above the top level, which is a mean.
            const double ratio = hold.drop > 0 ? 1.0 - hold.drop : std::exp(double{hold.log_ratio});
            const double stress = scale * top() * ratio;
            history.push_back({hold.hours, stress, stress});
        }
    }

    // In order of time, all the holds whose drop is below `depth`, and a few more.
    Holds within(float depth) const {
        const auto [begin, end] = tiers_[tier_of(depth)];
        return {holds_.data() + begin, holds_.data() + end};
    }

   private:
    // Tiers start at this many even depths, but are stored only when they shed a sixth of the last.
    static constexpr std::size_t depths = 48;

    std::size_t tier_of(float drop) const {
        return static_cast<std::uint32_t>(std::min(float{depths}, drop * per_depth_));
    }

    void lay_out_tiers() {
        float deepest = 1e-6f;
        for (const Hold& s : holds_) deepest = std::max(deepest, s.drop);
        per_depth_ = depths / deepest;
        std::array<std::uint32_t, depths + 1> counts{};
        for (const Hold& s : holds_) ++counts[tier_of(s.drop)];
        auto count = static_cast<std::uint32_t>(holds_.size());
        tiers_[depths] = {0, count};
        for (std::size_t k = depths; k-- > 0;) {
            count -= counts[k + 1];
            const auto [begin, end] = tiers_[k] = tiers_[k + 1];
            if (6 * count <= 5 * (end - begin)) tiers_[k] = {end, end + count};
        }
        holds_.resize(tiers_[0].second + 1);  // the last write may be of one that is shed
        for (std::size_t k = depths; k-- > 0;) {
            if (tiers_[k] == tiers_[k + 1]) continue;
            const auto [begin, end] = tiers_[k + 1];
            Hold* out = holds_.data() + end;
            for (std::size_t i = begin; i < end; ++i) {
                *out = holds_[i];
                out += tier_of(holds_[i].drop) <= k;
            }
        }
    }

    std::vector<Hold> holds_;
    std::array<std::pair<std::uint32_t, std::uint32_t>, depths + 1> tiers_{};
    float per_depth_ = 0;
};

}  // namespace duramen::loads
