// What a damage model gives to its fitting, and the likelihood of load-duration tests.
#pragma once

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "duramen/core/simd.hpp"
#include "duramen/core/threads.hpp"
#include "duramen/damage/fitting/design.hpp"

#define DURAMEN_KERNELS "duramen/damage/fitting/factorial_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

// One model's failure time distribution, for any row of `width` parameters.
class Kernel {
   public:
    // `cost` is the work of one moment, relative to a closed form.
    explicit Kernel(std::size_t row_width, std::size_t work = 1) : width(row_width), cost(work) {}
    virtual ~Kernel() = default;
    virtual void distribution(const double* theta, const Moments& at, Distribution& out,
                              Team& team) const = 0;

    const std::size_t width, cost;
};

// `weight` pieces that failed between two moments, given as rows of the Moments. Equal rows mean
// an exact time; a negative `after` is the start of the test, and a negative `by` is never.
struct Term {
    std::ptrdiff_t after, by;
    double weight;
};

// The sum of weight * log(density or probability); minus infinity where that is not a number.
inline double log_likelihood(const std::vector<Term>& terms, const Moments& at,
                             const Distribution& d) {
    // Terms of weight one share a logarithm for as long as their product stays in range.
    double total = 0, product = 1;
    for (const Term& term : terms) {
        const std::size_t i = term.after < 0 ? 0 : at.slot[static_cast<std::size_t>(term.after)];
        const std::size_t j = term.by < 0 ? 0 : at.slot[static_cast<std::size_t>(term.by)];
        const double value = term.after < 0          ? d.cdf[j]
                             : term.by < 0           ? d.sf[i]
                             : term.after == term.by ? d.pdf[i]
                             : d.cdf[j] < 0.5        ? d.cdf[j] - d.cdf[i]
                                                     : d.sf[i] - d.sf[j];
        if (!(value > 0 && value < infinity)) return -infinity;
        if (term.weight == 1 && value > 1e-50 && value < 1e50) {
            product *= value;
            if (product < 1e-200 || product > 1e200) total += std::log(std::exchange(product, 1));
        } else {
            total += term.weight * std::log(value);
        }
    }
    return total + std::log(product);
}

}  // namespace duramen::damage::fitting
