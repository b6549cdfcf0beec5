// The US model in load-duration tests.
#pragma once

#include "duramen/damage/fitting/target.hpp"

#define DURAMEN_KERNELS "duramen/damage/us/fitting_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

struct UsKernel : Kernel {
    UsKernel() : Kernel(4) {}

    void distribution(const double* theta, const LoadStates& at, Distribution& out,
                      Team&) const override {
        DURAMEN_DISPATCH(us_distribution)(theta, at, out);
    }
};

// The logs of A, B / A and w.
struct UsCoordinates : Coordinates {
    UsCoordinates() : Coordinates(3) {}

    double parameters(const double* v, double* theta) const override {
        theta[0] = std::exp(v[0]);
        theta[1] = std::exp(v[0] + v[1]);
        theta[2] = std::exp(v[2]);
        return 2 * v[0] + v[1] + v[2];
    }
};

}  // namespace duramen::damage::fitting
