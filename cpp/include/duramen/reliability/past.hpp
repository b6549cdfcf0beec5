// What a member has outlasted, put before the life to come.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <vector>

#include "duramen/reliability/exposure.hpp"
#include "duramen/reliability/replicate.hpp"

namespace duramen::reliability {

// One member's past. It has the very same steps alone and before a future, so that the difference
// between the two is exact.
class Past {
   public:
    // `pick` is the uniform of the histogram's timeline, and `weakness` multiplies its stress.
    Past(const loads::LoadHistogram& histogram, double pick, double weakness)
        : peak_(weakness * histogram.peak()),
          levels_(histogram.levels()),
          timeline_(histogram.timeline(pick)) {
        for (loads::Level& level : levels_) level.stress *= weakness;
        for (loads::Segment& s : timeline_) s.from = s.to *= weakness;
    }

    Life alone() const {
        Life life;
        life.assign(peak_, levels_, timeline_);
        return life;
    }

    // The past, and then `scale` times a future. That may be a peak alone.
    Life before(const Life& future, double scale) const {
        Life life;
        life.peak_since_past = scale * future.peak;
        life.peak = std::max(peak_, life.peak_since_past);
        if (future.levels.empty()) return life;
        std::vector<loads::Level> later = future.levels, both;
        for (loads::Level& level : later) level.stress *= scale;
        both.reserve(levels_.size() + later.size());
        std::merge(
            levels_.begin(), levels_.end(), later.begin(), later.end(), std::back_inserter(both),
            [](const loads::Level& a, const loads::Level& b) { return a.stress > b.stress; });
        History timeline = timeline_;
        future.append_timeline(scale, timeline);
        life.assign(life.peak, both, timeline);
        return life;
    }

   private:
    double peak_;
    std::vector<loads::Level> levels_;
    History timeline_;
};

// A past that all members share. The futures do not depend on it, so one set serves every phi.
class SharedPast {
   public:
    // `phi` scales the futures alone.
    SharedPast(const History& history, double phi, std::uint64_t seed, Team& team)
        : phi_(phi), seed_(seed) {
        histogram_.assign(history, fineness, team);
    }

    Replicate before(const Replicate& futures, const Exposure& exposure, std::size_t batch,
                     std::size_t round, Team& team) const {
        const double pick = Stream(seed_, batch, round, 10).uniform();
        const std::size_t times = futures.stages.size(), lives = futures.stages[0].size();
        const bool varies = exposure.resistance_sd > 0 && !futures.points.empty();
        Replicate made;
        made.stages.resize(times + 1);
        Past past(histogram_, pick, 1);
        for (std::size_t i = 0; i < lives; ++i) {
            team.check();
            if (varies)
                past = {histogram_, pick, exposure.weakness(&futures.points[i * exposure.axes()])};
            if (varies || i == 0) made.stages[times].push_back(past.alone());
            for (std::size_t time = 0; time < times; ++time)
                made.stages[time].push_back(past.before(futures.stages[time][i], phi_));
        }
        made.points = futures.points;
        made.samples = futures.samples;
        for (WeightedSample& sample : made.samples)
            sample.life = made.stages[0].data() + (sample.life - futures.stages[0].data());
        return made;
    }

   private:
    // Its errors do not average out, as those of random lives do; but it is laid out with each.
    static constexpr loads::Fineness fineness{8, 32, 64};

    loads::LoadHistogram histogram_;
    double phi_;
    std::uint64_t seed_;
};

}  // namespace duramen::reliability
