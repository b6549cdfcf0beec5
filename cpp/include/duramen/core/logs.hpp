// Many logarithms or normal scores at once, for scalar code that would spend most of its time on
// them.
#pragma once

#include <cstddef>

#include "duramen/core/simd.hpp"

#define DURAMEN_KERNELS "duramen/core/logs_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::simd {

// In place.
inline void take_logs(double* x, std::size_t n) { DURAMEN_DISPATCH(take_logs)(x, n); }
inline void take_scores(double* p, std::size_t n) { DURAMEN_DISPATCH(take_scores)(p, n); }

}  // namespace duramen::simd
