// A posterior density in the coordinates in which it is sampled.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <vector>

#include "duramen/damage/fitting/likelihood.hpp"

namespace duramen::damage::fitting {

// Coordinates for a model's parameters, in which its posterior is nearly straight.
class Coordinates {
   public:
    explicit Coordinates(std::size_t dimensions) : size(dimensions) {}
    virtual ~Coordinates() = default;
    // Writes the parameters, and returns the log Jacobian: minus infinity outside the model.
    virtual double parameters(const double* v, double* theta) const = 0;

    const std::size_t size;
};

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

class Landscape {
   public:
    virtual ~Landscape() = default;
    // Writes the log prior and the log-likelihood for each of n rows of coordinates. Unless
    // `precise`, the second is that of a cheap stand-in.
    virtual void parts(const double* v, std::size_t n, bool precise, double* out,
                       Team& team) const = 0;
};

// One that needs no call back into Python.
struct NativeLandscape : Landscape {
    std::shared_ptr<const Coordinates> coordinates;
    std::vector<Prior> priors;
    std::shared_ptr<const Likelihood> likelihood, rough;

    void parts(const double* v, std::size_t n, bool precise, double* out,
               Team& team) const override {
        const std::size_t d = coordinates->size;
        std::vector<double> theta(d);
        for (std::size_t i = 0; i < n; ++i, out += 2) {
            out[0] = coordinates->parameters(v + i * d, theta.data());
            for (std::size_t j = 0; j < d; ++j) out[0] += priors[j].logpdf(theta[j]);
            if (std::isfinite(out[0])) {
                out[1] = (precise ? *likelihood : *rough)(theta.data(), team);
            } else {
                out[0] = out[1] = -infinity;
            }
        }
    }
};

}  // namespace duramen::damage::fitting
