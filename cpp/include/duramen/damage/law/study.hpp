// A law in the reliability study.
#pragma once

#include "duramen/damage/law/model.hpp"
#include "duramen/damage/task.hpp"

namespace duramen::damage::law_row {

// A draw is the mean and the spread of the log of its own strength, if it has one, and then the
// law's numbers. Its row goes on with the source again, in logs of base 2, which a float can hold.
inline constexpr std::size_t columns = 2 + Law::width, source = 3, growth = source + Rate::width,
                             log_source = columns, width = columns + Rate::width;
inline constexpr double log_of_none = -1e6;
// No search goes past this y, at which even a 1e-9 of the top stress is above the strength.
inline constexpr float beyond = 21;

inline void prepare(const double* draw, double* row) {
    std::copy_n(draw, columns, row);
    std::copy_n(draw + source, Rate::width, row + log_source);
    for (double* x = row + log_source + Rate::head - 1; x < row + width; ++x)
        *x = *x > 0 ? std::log2(*x) : log_of_none;
}

}  // namespace duramen::damage::law_row

#define DURAMEN_KERNELS "duramen/damage/law/study_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage {

inline const Kernel law_kernel{law_row::columns, law_row::width, law_row::prepare,
                               [](const Task& task) { DURAMEN_DISPATCH(law_study)(task); }, false};

}  // namespace duramen::damage
