// The three models' kernels, compiled for each instruction set.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "duramen/core/incomplete_gamma.hpp"
#include "duramen/core/quadrature.hpp"
#include "duramen/core/roots.hpp"
#include "duramen/core/simd.hpp"
#include "duramen/damage/canadian/model.hpp"
#include "duramen/reliability/task.hpp"

namespace duramen::reliability {

// Solves d = log S(f) / (b + 1) for log((n + 1) f) = log_f - (n + 1) share d; see CanadianPiece.
__attribute__((noinline)) inline double ramp_weakening(double log_f, double b, double n,
                                                       double share) {
    const auto excess = [&](double d) {
        const auto [log_s, slope] =
            damage::ramp_series(std::exp(log_f - (n + 1) * share * d) / (n + 1), (b + 1) / (n + 1));
        return std::pair{d - log_s / (b + 1), 1 + (n + 1) * share * slope / (b + 1)};
    };
    const double start =
        std::clamp((log_f - std::log(b + 1)) / ((n + 1) * share + 1e-3), 0.0, 100.0);
    return newton_root(excess, 0, 200, start, 1e-6);
}

}  // namespace duramen::reliability

#define DURAMEN_KERNELS "duramen/reliability/common_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/reliability/rough_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/reliability/us_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/reliability/gamma_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/reliability/canadian_damage_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/reliability/canadian_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::reliability {

enum class Model { us, canadian, gamma };

constexpr std::size_t parameters(Model model) { return model == Model::us ? 4 : 10; }

inline void run_kernel(Model model, const Task& task) {
    const auto kernel = model == Model::us         ? DURAMEN_DISPATCH(us_kernel)
                        : model == Model::canadian ? DURAMEN_DISPATCH(canadian_kernel)
                                                   : DURAMEN_DISPATCH(gamma_kernel);
    const std::size_t lanes = simd::active_lanes();
    for (std::size_t draw = 0; draw < task.count; draw += lanes) kernel(task.from(draw));
}

}  // namespace duramen::reliability
