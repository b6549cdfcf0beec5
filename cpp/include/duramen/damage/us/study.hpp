// The US model in the reliability study.
#pragma once

#include "duramen/damage/task.hpp"

#define DURAMEN_KERNELS "duramen/damage/us/study_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage {

// A draw is A, B, w, tau_m and the reference rate.
inline const Kernel us_kernel{5, 5, nullptr,
                              [](const Task& task) { DURAMEN_DISPATCH(us_study)(task); }, false};

}  // namespace duramen::damage
