// What the sampler is given: a prior and a likelihood, in coordinates that suit them.
#pragma once

#include <cmath>
#include <cstddef>

#include "duramen/core/constants.hpp"
#include "duramen/core/threads.hpp"

namespace duramen::inference {

// The families of duramen.inference.priors, and their arguments.
struct Prior {
    enum Family { normal, lognormal, halfnormal, uniform, loguniform, invgamma_variance } family;
    double p, q;

    // Up to a constant; NaN or minus infinity outside the support.
    double logpdf(double x) const {
        const auto bell = [](double z) { return -0.5 * z * z; };
        switch (family) {
            case normal:
                return bell((x - p) / q);
            case lognormal:
                return bell(std::log(x / p) / q) - std::log(x / p);
            case halfnormal:
                return x >= 0 ? bell(x / p) : -infinity;
            case invgamma_variance:
                return -(2 * p + 1) * std::log(x) - q / (x * x);
            default:
                return x < p || x > q ? -infinity : family == uniform ? 0 : -std::log(x);
        }
    }
};

// A posterior density, up to a constant.
class TargetDensity {
   public:
    explicit TargetDensity(std::size_t d) : dimensions(d) {}
    virtual ~TargetDensity() = default;
    // Writes the log prior and the log-likelihood (n x 2) for each row of `v` (n x dimensions).
    // Unless `exact`, the second is that of a cheap surrogate.
    virtual void log_terms(const double* v, std::size_t n, bool exact, double* out,
                           Team& team) const = 0;

    const std::size_t dimensions;
};

}  // namespace duramen::inference
