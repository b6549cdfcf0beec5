// The US model in load-duration tests.
#pragma once

#include "duramen/damage/fitting/likelihood.hpp"

#define DURAMEN_KERNELS "duramen/damage/us/fitting_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

struct UsKernel : Kernel {
    UsKernel() : Kernel(4) {}

    void distribution(const double* theta, const Moments& at, Distribution& out,
                      Team&) const override {
        DURAMEN_DISPATCH(us_distribution)(theta, at, out);
    }
};

}  // namespace duramen::damage::fitting
