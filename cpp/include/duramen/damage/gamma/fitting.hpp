// The Gamma process in load-duration tests.
#pragma once

#include "duramen/core/special.hpp"
#include "duramen/damage/fitting/target.hpp"

#define DURAMEN_KERNELS "duramen/damage/gamma/fitting_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

struct GammaKernel : Kernel {
    GammaKernel(std::size_t breakpoints, bool coarsely)
        : Kernel(4 + 2 * breakpoints), coarse(coarsely) {}

    void distribution(const double* theta, const LoadStates& at, Distribution& out,
                      Team&) const override {
        DURAMEN_DISPATCH(gamma_distribution)(theta, width / 2 - 2, coarse, at, out);
    }

    bool coarse;
};

// These keep the exponents in order, and tau* below the `weakest` piece. In place of u stands the
// log of the mean damage, roughly, when a ramp reaches `strength`, and in place of a_1 the mean
// exponent over the log of the times tested. Tests measure both well.
struct GammaCoordinates : Coordinates {
    // Rises of the exponent are on a log scale below about this size, and a linear one above it.
    static constexpr double soft = 0.004;

    // On that ramp, the stresses that do the damage have stood for about e^log_hours. The tests
    // last e^log_span times as long.
    GammaCoordinates(std::size_t breakpoints, double strength, double weakest, double log_hours,
                     double log_span)
        : Coordinates(4 + 2 * breakpoints),
          strength_(strength),
          weakest_(weakest),
          log_hours_(log_hours),
          log_span_(log_span) {}

    double parameters(const double* v, double* theta) const override {
        const std::size_t m = size / 2 - 2;
        const double* log_t = v + m + 2;
        double jacobian = v[size - 1], exponent = 0, log_g = 0;
        double steps[4] = {v[1]};
        for (std::size_t j = 1; j <= m; ++j) {
            const double later = std::clamp(1 - (log_t[j - 1] - log_hours_) / log_span_, 0.0, 1.0);
            steps[0] -= later * log_add_exp(0, steps[j] = v[j + 1]);
        }
        for (std::size_t j = 0; j <= m; ++j) {
            const double rise = log_add_exp(0, steps[j]);
            theta[j + 1] = exponent += soft * rise;
            jacobian += steps[j] - rise;
            log_g += soft * rise * (j == 0 ? log_hours_ : std::max(log_hours_ - log_t[j - 1], 0.0));
        }
        for (std::size_t j = 0; j < m; ++j) {
            theta[m + 2 + j] = std::exp(log_t[j]);
            jacobian += j > 0 && log_t[j] <= log_t[j - 1] ? -infinity : log_t[j];
        }
        const double share = 1 / (1 + std::exp(-v[size - 2]));
        const double threshold = theta[size - 2] = weakest_ * share;
        theta[size - 1] = std::exp(v[size - 1]);
        const double log_u =
            v[0] - log_g - v[size - 1] - std::log(strength_ + weakest_ - threshold);
        theta[0] = std::exp(log_u);
        return jacobian + log_u + std::log(share * (1 - share));
    }

   private:
    double strength_, weakest_, log_hours_, log_span_;
};

}  // namespace duramen::damage::fitting
