// What a damage model gives to its fitting, and the likelihood of load-duration tests.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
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
    // `cost` is the work of one load state, relative to a closed form.
    explicit Kernel(std::size_t row_width, std::size_t work = 1) : width(row_width), cost(work) {}
    virtual ~Kernel() = default;
    virtual void distribution(const double* theta, const LoadStates& at, Distribution& out,
                              Team& team) const = 0;

    const std::size_t width, cost;
};

// `weight` pieces that failed between two load states, given as rows of the LoadStates. Equal rows
// mean an exact time; a negative `after` is the start of the test, and a negative `by` is never.
struct Term {
    std::ptrdiff_t after, by;
    double weight;
};

// The log-likelihood of a record under one model.
class Likelihood {
   public:
    // `fixed` ends each row of the kernel's parameters, and `constant` is added to the result.
    // With `offsets`, each load state's covariate less its origin, theta ends with two effects.
    Likelihood(std::shared_ptr<const Kernel> kernel, LoadStates at, std::vector<Term> terms,
               std::vector<double> fixed, double constant, const std::vector<double>& offsets = {})
        : kernel_(std::move(kernel)),
          at_(std::move(at)),
          terms_(std::move(terms)),
          fixed_(std::move(fixed)),
          constant_(constant),
          offsets_(offsets) {
        std::sort(offsets_.begin(), offsets_.end());
        offsets_.erase(std::unique(offsets_.begin(), offsets_.end()), offsets_.end());
        if (!offsets.empty()) offset_of_.resize(at_.size());
        for (std::size_t i = 0; i < offsets.size(); ++i) {
            const auto found = std::lower_bound(offsets_.begin(), offsets_.end(), offsets[i]);
            offset_of_[at_.slot[i]] = static_cast<std::size_t>(found - offsets_.begin());
        }
        at_.wants_tails.assign(at_.size(), false);
        for (const Term& term : terms_) {
            for (const std::ptrdiff_t row : {term.after, term.by}) {
                if (row >= 0 && term.after != term.by) at_.wants_tails[slot(row)] = true;
            }
        }
    }

    std::size_t width() const { return model_width() + (offsets_.empty() ? 0 : 2); }
    std::size_t terms() const { return terms_.size(); }
    std::size_t cost() const { return kernel_->cost * at_.slot.size(); }

    // The sum of weight * log(density or probability); minus infinity where that is not a number.
    double operator()(const double* theta, Team& team) const {
        const Distribution d = distribution(theta, team);
        // Terms of weight one share a logarithm for as long as their product stays in range.
        double total = constant_, product = 1;
        for (const Term& term : terms_) {
            const double value = chance(term, d);
            if (!(value > 0 && value < infinity)) return -infinity;
            if (term.weight == 1 && value > 1e-50 && value < 1e50) {
                product *= value;
                if (product < 1e-200 || product > 1e200)
                    total += std::log(std::exchange(product, 1));
            } else {
                total += term.weight * std::log(value);
            }
        }
        return total + std::log(product);
    }

    // Each term's density or probability.
    void pointwise(const double* theta, double* out, Team& team) const {
        const Distribution d = distribution(theta, team);
        for (const Term& term : terms_) *out++ = chance(term, d);
    }

   private:
    std::size_t slot(std::ptrdiff_t row) const { return at_.slot[static_cast<std::size_t>(row)]; }

    std::size_t model_width() const { return kernel_->width - fixed_.size(); }

    Distribution distribution(const double* theta, Team& team) const {
        std::vector<double> row(theta, theta + model_width());
        row.insert(row.end(), fixed_.begin(), fixed_.end());
        Distribution d(at_.size());
        if (offsets_.empty()) {
            kernel_->distribution(row.data(), at_, d, team);
            return d;
        }
        // An offset x multiplies times by e^{-h x} and strengths by e^{-g x}. That is a change of
        // units, so the piece behaves as one at the origin does under a longer and higher load.
        const double h = theta[model_width()], g = theta[model_width() + 1];
        struct Factors {
            double longer, higher, faster;
        };
        std::vector<Factors> factors;
        factors.reserve(offsets_.size());
        for (const double x : offsets_) {
            const double longer = std::exp(h * x), higher = std::exp(g * x);
            if (!(longer > 1e-100 && longer < 1e100 && higher > 1e-9 && higher < 1e9)) return d;
            factors.push_back({longer, higher, higher / longer});
        }
        LoadStates moved = at_;
        for (std::size_t i = 0; i < at_.size(); ++i) {
            const auto [longer, higher, faster] = factors[offset_of_[i]];
            moved.rate[i] *= faster;
            moved.level[i] *= higher;
            moved.held[i] *= longer;
            moved.reload_rate[i] *= faster;
            moved.reloaded[i] *= higher;
        }
        kernel_->distribution(row.data(), moved, d, team);
        for (std::size_t i = 0; i < at_.size(); ++i) d.pdf[i] *= factors[offset_of_[i]].longer;
        return d;
    }

    double chance(const Term& term, const Distribution& d) const {
        if (term.after < 0) return d.cdf[slot(term.by)];
        if (term.by < 0) return d.sf[slot(term.after)];
        const std::size_t i = slot(term.after), j = slot(term.by);
        return i == j ? d.pdf[i] : d.cdf[j] < 0.5 ? d.cdf[j] - d.cdf[i] : d.sf[i] - d.sf[j];
    }

    std::shared_ptr<const Kernel> kernel_;
    LoadStates at_;
    std::vector<Term> terms_;
    std::vector<double> fixed_;
    double constant_;
    // The distinct offsets, and which of them each slot has.
    std::vector<double> offsets_;
    std::vector<std::size_t> offset_of_;
};

}  // namespace duramen::damage::fitting
