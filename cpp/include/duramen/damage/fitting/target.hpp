// A damage model's posterior density, in the coordinates in which it is sampled.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "duramen/damage/fitting/likelihood.hpp"
#include "duramen/inference/target.hpp"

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

// A model's coordinates, and then a covariate's two effects as they are.
struct CoordinatesWithEffects : Coordinates {
    explicit CoordinatesWithEffects(std::shared_ptr<const Coordinates> of_model)
        : Coordinates(of_model->size + 2), model(std::move(of_model)) {}

    double parameters(const double* v, double* theta) const override {
        theta[size - 2] = v[size - 2];
        theta[size - 1] = v[size - 1];
        return model->parameters(v, theta);
    }

    std::shared_ptr<const Coordinates> model;
};

// A target that needs no call back into Python.
struct DamageTarget : inference::TargetDensity {
    using TargetDensity::TargetDensity;

    std::shared_ptr<const Coordinates> coordinates;
    std::vector<inference::Prior> priors;
    std::shared_ptr<const Likelihood> likelihood, surrogate;

    void log_terms(const double* v, std::size_t n, bool exact, double* out,
                   Team& team) const override {
        const std::size_t d = coordinates->size;
        std::vector<double> theta(d);
        for (std::size_t i = 0; i < n; ++i, out += 2) {
            out[0] = coordinates->parameters(v + i * d, theta.data());
            for (std::size_t j = 0; j < d; ++j) out[0] += priors[j].logpdf(theta[j]);
            if (std::isfinite(out[0])) {
                out[1] = (exact ? *likelihood : *surrogate)(theta.data(), team);
            } else {
                out[0] = out[1] = -infinity;
            }
        }
    }
};

}  // namespace duramen::damage::fitting
