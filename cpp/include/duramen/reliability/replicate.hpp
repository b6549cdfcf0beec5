// One replicate: a few weighted lives that together stand for all that a load can bring.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "duramen/damage/task.hpp"

namespace duramen::reliability {

using damage::WeightedSample;
using loads::Life;

// Its samples point into its lives, so it can be moved but not copied.
struct Replicate {
    Replicate() = default;
    Replicate(Replicate&&) = default;

    // The life at a stage, given that at the first.
    const Life* life_at(std::size_t stage, const Life* life) const {
        const auto index = static_cast<std::size_t>(life - stages[0].data());
        return &stages[stage][std::min(index, stages[stage].size() - 1)];
    }

    // Samples of the first stage, moved to another.
    std::vector<WeightedSample> at(std::size_t stage, std::vector<WeightedSample> some) const {
        for (WeightedSample& sample : some) sample.life = life_at(stage, sample.life);
        return some;
    }
    std::vector<WeightedSample> at(std::size_t stage) const { return at(stage, samples); }

    std::size_t bytes() const {
        std::size_t total =
            samples.size() * sizeof(WeightedSample) + points.size() * sizeof(double);
        for (const std::vector<Life>& lives : stages) {
            for (const Life& life : lives) total += life.bytes();
        }
        return total;
    }

    // The lives up to each of the exposure's earlier times, then whole, and then any past alone,
    // which may be one for all. They go from the most severe down.
    std::vector<std::vector<Life>> stages;
    // One piece for each life, in their order; or several for a given history.
    std::vector<WeightedSample> samples;
    // A row of the exposure's axes for each random life.
    std::vector<double> points;
};

}  // namespace duramen::reliability
