// The Canadian model in load-duration tests: its failure time distribution, and simulation.
#pragma once

#include <algorithm>
#include <cstdint>

#include "duramen/core/random.hpp"
#include "duramen/core/singles.hpp"
#include "duramen/core/special.hpp"
#include "duramen/damage/fitting/target.hpp"
#include "duramen/damage/stepping.hpp"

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

// Holds measure the stress L(t) that breaks the median piece in t hours, which is a thin and curved
// ridge in b, Q and sigma_0. So in place of the `plain` coordinates' strength stands log L(early),
// and in place of logit sigma_0, log(L(late) / L(early)). L(0) is the strength. Log Q, which has a
// long lower tail, is `ceiling` less an exponential.
struct HeldCoordinates : Coordinates {
    static constexpr double ceiling = 6;

    // A ramp does the damage of its peak in `ramp_hours`. The reference ramp's excess is
    // e^log_excess times the one at which the plain coordinates take Q.
    HeldCoordinates(std::shared_ptr<const Coordinates> plain, double early, double late,
                    double ramp_hours, double log_excess)
        : Coordinates(10), plain_(std::move(plain)), hours_{early, late}, log_excess_(log_excess) {
        for (std::size_t i = 0; i < 2; ++i) log_gains_[i] = std::log1p(hours_[i] / ramp_hours);
    }

    double parameters(const double* w, double* theta) const override {
        double v[10];
        std::copy_n(w, size, v);
        v[4] = ceiling - std::exp(w[4]);
        const auto [early, late] = drops(v);
        const double rest = -std::expm1(w[8]) / (late - std::exp(w[8]) * early);  // 1 - sigma_0
        v[0] -= std::log1p(-rest * early);
        v[8] = std::log(1 / rest - 1);
        const double stretch =
            (1 - rest * early) * (1 - rest * late) / (rest * (1 - rest) * (late - early));
        const double jacobian = plain_->parameters(v, theta) + w[4] + std::log(stretch);
        return w[8] < 0 && rest < 1 ? jacobian : -infinity;
    }

    // Inverts the change from the plain coordinates.
    void of(const double* v, double* w) const {
        std::copy_n(v, size, w);
        const auto [early, late] = drops(v);
        const double rest = 1 / (1 + std::exp(v[8]));
        w[0] += std::log1p(-rest * early);
        w[4] = std::log(ceiling - v[4]);
        w[8] = std::log1p(-rest * late) - std::log1p(-rest * early);
    }

   private:
    // Roughly, 1 - x / x_s at both times, for the excess x that lasts so long. Any function of b, n
    // and Q that rises with time would do; a good one only makes the posterior straighter.
    std::pair<double, double> drops(const double* v) const {
        const double b = std::exp(v[2]), n = std::exp(v[6]);
        double found[2], by_q = 0;
        for (std::size_t i = 0; i < 2; ++i) {
            // Q t falls as e^(-n y) when log x falls by y, and b y must make up for it: Lambert's
            // W.
            const double y = log_gains_[i] / b;
            const double g = hours_[i] * std::exp(std::min(v[4] + n * (log_excess_ - y), 200.0));
            const double log_lift = g > 1e-8 ? g + log_mean_decay(g) : g / 2;
            const double u = std::log1p(n * log_lift / b);
            by_q = std::max(by_q, u * (1 - std::log1p(u) / (2 + u)) / n);
            found[i] = -std::expm1(-y - by_q);
        }
        return {found[0], found[1]};
    }

    std::shared_ptr<const Coordinates> plain_;
    double hours_[2], log_gains_[2], log_excess_;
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
