// A load-sharing assembly under a stiff diaphragm: Verrill et al. (2019), section 7 and appendix B.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "duramen/strength/distributions.hpp"

namespace duramen::strength {

// Members come from the bin of a grading variable G, which is jointly normal with the scores of
// MOE and MOR. Requires a positive semidefinite correlation matrix.
struct Grading {
    double a, b;
    double rho_moe, rho_mor;  // correlations of G with the two scores
};

// Member i of m carries m · load · MOE_i / Σ MOE, and the assembly fails if any member does.
class Assembly {
   public:
    // The limits in `p` are not used: grading by MOE is the Grading with rho_moe = 1.
    Assembly(const Parameters& p, const Grading& grading, std::size_t members, double load)
        : p_(p), grading_(grading), bin_(grading.a, grading.b), members_(members), load_(load) {
        // The Cholesky factor of the correlations of (G, MOE score, MOR score).
        moe_own_ = std::sqrt((1 - grading.rho_moe) * (1 + grading.rho_moe));
        shared_ = moe_own_ > 0 ? (p.rho - grading.rho_moe * grading.rho_mor) / moe_own_ : 0.0;
        mor_own_ = std::sqrt(
            std::max((1 - grading.rho_mor) * (1 + grading.rho_mor) - shared_ * shared_, 0.0));
    }

    // Each trial draws every member's G and MOE, and gives the chance of failure given those:
    // 1 - Π (1 - Φ((score of its load - its mean MOR score) / residual sd)). Averaging this has
    // less variance than counting failures, and resolves smaller probabilities.
    std::vector<double> trials(std::size_t count, Stream& stream) const {
        const std::size_t n = count * members_;
        std::vector<double> centre(n), value(n), failure(count);
        for (double& u : centre) u = stream.uniform();
        to_quantiles(bin_, centre.data(), n);
        for (std::size_t first = 0; first < n; first += members_) {
            double total = 0;
            for (std::size_t i = first; i < first + members_; ++i) {
                const double g = centre[i], e = stream.normal();
                total += value[i] = p_.mu / p_.sigma + grading_.rho_moe * g + moe_own_ * e;
                centre[i] = grading_.rho_mor * g + shared_ * e;
            }
            const double factor = static_cast<double>(members_) * (load_ / p_.scale) / total;
            for (std::size_t i = first; i < first + members_; ++i) value[i] *= factor;
        }
        DURAMEN_DISPATCH(failure_chances)(value.data(), centre.data(), n, p_.shape, mor_own_);
        for (std::size_t trial = 0, i = 0; trial < count; ++trial)
            for (std::size_t j = 0; j < members_; ++j)
                failure[trial] += (1 - failure[trial]) * value[i++];
        return failure;
    }

   private:
    Parameters p_;
    Grading grading_;
    TruncatedNormal bin_;
    std::size_t members_;
    double load_, moe_own_, shared_, mor_own_;
};

}  // namespace duramen::strength
