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

// A piece's damage D has a standard deviation of about s = sqrt(xi) where it fails, so tests
// measure the score log(D) / s and its slopes. The coordinates are: that score at a typical
// failure; the exponents over s, as their mean over the log of the times tested and then their
// rises; the logs of the breakpoints; the logit of tau* over the `weakest` piece; and log(s (1 -
// tau* / stress)), the spread of log strength. They keep the exponents in order, and tau* below the
// weakest piece.
struct GammaCoordinates : Coordinates {
    // A rise of the exponent over s is on a log scale below about this, and a linear one above it.
    static constexpr double soft = 0.02;

    // A typical failure is at `stress`, after e^log_hours under it. Failures start at about
    // e^log_first hours, and the tests last e^log_span times as long.
    GammaCoordinates(std::size_t breakpoints, double stress, double weakest, double log_hours,
                     double log_first, double log_span)
        : Coordinates(4 + 2 * breakpoints),
          stress_(stress),
          weakest_(weakest),
          log_hours_(log_hours),
          log_first_(log_first),
          log_span_(log_span) {}

    double parameters(const double* v, double* theta) const override {
        const std::size_t m = size / 2 - 2;
        const double* log_t = v + m + 2;
        const double share = 1 / (1 + std::exp(-v[size - 2]));
        const double threshold = theta[size - 2] = weakest_ * share;
        const double log_excess = std::log(stress_ - threshold);
        const double log_s = v[size - 1] + std::log(stress_) - log_excess, s = std::exp(log_s);
        theta[size - 1] = s * s;

        double jacobian = std::log(share * (1 - share)) + static_cast<double>(m + 4) * log_s;
        double steps[4] = {v[1]}, rises[4], exponent = 0, log_g = 0;
        for (std::size_t j = 1; j <= m; ++j) {
            const double later = std::clamp(1 - (log_t[j - 1] - log_first_) / log_span_, 0.0, 1.0);
            rises[j] = log_add_exp(0, steps[j] = v[j + 1]);
            steps[0] -= later * rises[j];
        }
        rises[0] = log_add_exp(0, steps[0]);
        for (std::size_t j = 0; j <= m; ++j) {
            const double rise = soft * s * rises[j];
            theta[j + 1] = exponent += rise;
            jacobian += steps[j] - rises[j];
            log_g += rise * (j == 0 ? log_hours_ : std::max(log_hours_ - log_t[j - 1], 0.0));
        }
        for (std::size_t j = 0; j < m; ++j) {
            theta[m + 2 + j] = std::exp(log_t[j]);
            jacobian += j > 0 && log_t[j] <= log_t[j - 1] ? -infinity : log_t[j];
        }
        const double log_u = v[0] * s - log_g - 2 * log_s - log_excess;
        theta[0] = std::exp(log_u);
        return jacobian + log_u;
    }

   private:
    double stress_, weakest_, log_hours_, log_first_, log_span_;
};

}  // namespace duramen::damage::fitting
