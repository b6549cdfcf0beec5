// The Canadian model in load-duration tests: its failure time distribution, and simulation.
#pragma once

#include <algorithm>
#include <cstdint>

#include "duramen/core/random.hpp"
#include "duramen/damage/fitting/likelihood.hpp"

namespace duramen::damage::fitting {

// The rule that integrates over the Canadian model's b, c, n and sigma_0.
struct Rule {
    // Five rows of `size` values: four of standard normal scores, then weights that sum to one.
    std::vector<double> rows;
    // A multiple of simd::max_lanes.
    std::size_t size;
    // Newton stops once log damage is within this of zero; its last step squares the error.
    double tolerance;
};

}  // namespace duramen::damage::fitting

#define DURAMEN_KERNELS "duramen/damage/canadian/leg_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/fitting_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/simulation_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

struct CanadianKernel : Kernel {
    CanadianKernel(double rate, Rule lattice)
        : Kernel(10, lattice.size), reference_rate(rate), rule(lattice) {}

    void distribution(const double* theta, const Moments& at, Distribution& out,
                      Team& team) const override {
        DURAMEN_DISPATCH(canadian_distribution)(theta, reference_rate, rule, at, out, team);
    }

    double reference_rate;
    Rule rule;
};

inline void canadian_times(const double* theta, double reference_rate, const Protocol& test,
                           const double* scores, std::size_t stride, std::size_t n, double* times) {
    DURAMEN_DISPATCH(canadian_times)(theta, reference_rate, test, scores, stride, n, times);
}

// The failure times of n random pieces.
inline void simulate_canadian(const double* theta, double reference_rate, const Protocol& test,
                              std::uint64_t seed, std::size_t n, double* times, Team& team) {
    constexpr std::size_t block = 256;
    parallel_blocks(team, (n + block - 1) / block, 32, [&](std::size_t begin, std::size_t end) {
        double scores[5 * block];
        for (std::size_t k = begin; k < end; ++k) {
            Stream stream(seed, k);
            for (double& score : scores) score = stream.uniform();
            DURAMEN_DISPATCH(normal_scores)(scores, 5 * block);
            const std::size_t count = std::min(block, n - k * block);
            canadian_times(theta, reference_rate, test, scores, block, count, times + k * block);
        }
    });
}

}  // namespace duramen::damage::fitting
