// The Canadian model in load-duration tests: its failure time distribution, and simulation.
#pragma once

#include <algorithm>
#include <cstdint>

#include "duramen/core/random.hpp"
#include "duramen/core/singles.hpp"
#include "duramen/core/special.hpp"
#include "duramen/damage/fitting/target.hpp"

namespace duramen::damage::fitting {

// The rule that integrates over the Canadian model's b, c, n and sigma_0.
struct Rule {
    // Five rows of `size` values: four of standard normal scores, then weights that sum to one.
    const double* rows;
    // A multiple of 2 * simd::max_lanes.
    std::size_t size;
    // Newton stops once log damage is within this of zero; its last step squares the error.
    double tolerance;
    // Whether floats will do.
    bool single;
};

}  // namespace duramen::damage::fitting

#define DURAMEN_KERNELS "duramen/damage/canadian/number_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/leg_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/search_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/fitting_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/simulation_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

// Rules of `fewest` points, twice as many, and so on, one after another.
struct Lattices {
    std::size_t fewest;
    std::vector<double> rows;

    const double* of(std::size_t points) const { return rows.data() + 5 * (points - fewest); }
    std::size_t most() const { return (rows.size() / 5 + fewest) / 2; }
};

// The density is a sum of bumps, one for each point, as wide as sigma_a. Where the other effects
// scatter them further than that, a small rule leaves spikes, and a search would fit the data with
// those. So such parameters get more than the `least` points, up to the `most`.
struct CanadianKernel : Kernel {
    struct Precision {
        std::size_t least, most;
        // `caution` says how readily the points are doubled; the other two are the Rule's.
        double caution, tolerance;
        bool single;
    };

    CanadianKernel(double rate, std::shared_ptr<const Lattices> rules, Precision chosen)
        : Kernel(10, chosen.least),
          reference_rate(rate),
          lattices(std::move(rules)),
          precision(chosen) {}

    void distribution(const double* theta, const LoadStates& at, Distribution& out,
                      Team& team) const override {
        const auto [least, most, caution, tolerance, single] = precision;
        const double log_ramp = std::log(reference_rate) + theta[0];  // log(a k), free of the unit
        const double by_b = theta[3] * (log_ramp + theta[2]) * std::exp(-theta[2]);
        // Q moves log a by about a twentieth of log Q's spread, and never by much.
        const double log_q_spread =
            std::exp(theta[6]) * std::hypot(theta[7] * (theta[4] - theta[0]), theta[5]);
        const double by_q = std::fmin(0.05 * log_q_spread, 0.5), by_s0 = theta[9];
        const double scatter = (by_s0 * by_s0 + by_b * by_b + by_q * by_q) / (theta[1] * theta[1]);
        const double needed = caution * std::sqrt(static_cast<double>(least)) * scatter;
        std::size_t points = least;
        while (points < most && static_cast<double>(points) < needed) points *= 2;
        const Rule rule{lattices->of(points), points, tolerance, single};
        DURAMEN_DISPATCH(canadian_distribution)(theta, reference_rate, rule, at, out, team);
    }

    double reference_rate;
    std::shared_ptr<const Lattices> lattices;
    Precision precision;
};

// In place of mu_a, sigma_a and mu_c stand the log of the median strength, the log of its spread,
// and log Q = n log(c x) at a typical `excess` x. The other spreads are in logs, that of logit
// sigma_0 over sigma_a. `box` holds the lower ends of the coordinates, and then the upper.
struct CanadianCoordinates : Coordinates {
    CanadianCoordinates(double reference_rate, double excess, std::vector<double> box)
        : Coordinates(10),
          rate_(reference_rate),
          log_excess_(std::log(excess)),
          box_(std::move(box)) {}

    double parameters(const double* v, double* theta) const override {
        const double b = std::exp(v[2]), log_rest = -log_add_exp(0, v[8]);
        // Log strength moves with log a, and so much with logit sigma_0 per sigma_a.
        const double pull = -std::expm1(log_rest) * (1 + 1 / b) * std::exp(v[9]);
        std::copy_n(v, size, theta);
        theta[0] = (std::log(rate_ * (b + 1)) - (b + 1) * (v[0] + log_rest)) / b;
        theta[1] -= 0.5 * std::log1p(pull * pull);
        theta[9] += theta[1];
        theta[4] = v[4] * std::exp(-v[6]) - log_excess_;
        double jacobian = std::log1p(1 / b) - v[6];
        for (std::size_t j = 1; j < size; j += 2) {
            jacobian += theta[j];
            theta[j] = std::exp(theta[j]);
        }
        for (std::size_t j = 0; j < size; ++j) {
            if (v[j] < box_[j] || v[j] > box_[size + j]) return -infinity;
        }
        return jacobian;
    }

   private:
    double rate_, log_excess_;
    std::vector<double> box_;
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
