// The Gamma process in load-duration tests.
#pragma once

#include "duramen/damage/fitting/likelihood.hpp"

#define DURAMEN_KERNELS "duramen/damage/gamma/fitting_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

struct GammaKernel : Kernel {
    explicit GammaKernel(std::size_t breakpoints) : Kernel(4 + 2 * breakpoints) {}

    void distribution(const double* theta, const Moments& at, Distribution& out,
                      Team&) const override {
        DURAMEN_DISPATCH(gamma_distribution)(theta, width / 2 - 2, at, out);
    }
};

}  // namespace duramen::damage::fitting
