// A staged law with a lognormal strength, in load-duration tests. A stronger piece lasts longer, so
// P(failed) = Phi(log(S / median) / sigma), where S is the strength that fails just then.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "duramen/core/roots.hpp"
#include "duramen/core/special.hpp"
#include "duramen/damage/fitting/likelihood.hpp"
#include "duramen/damage/staged/model.hpp"

namespace duramen::damage::fitting {

// A row is the median and sigma, and then the law's table. A median of NaN marks an invalid law.
class StagedLawKernel : public Kernel {
   public:
    // The search for S ends at a step of `tolerance` in its log.
    StagedLawKernel(std::size_t stages, std::size_t points, double tolerance)
        : Kernel(2 + StagedLaw::width(stages, points), 200), tolerance_(tolerance) {}

    void distribution(const double* theta, const LoadStates& at, Distribution& out,
                      Team& team) const override {
        if (!(theta[0] > 0 && theta[1] > 0)) return;
        const StagedLaw law(theta + 2);
        const double centre = std::log(theta[0]), sigma = theta[1];
        double root = centre, slope = 1;
        for (const std::size_t i : at.slot) {
            team.check(i);
            const LoadState m = at[i];
            const auto surplus = [&](double x) { return log_surplus(law, m, std::exp(x)); };

            // The secant method, from the last moment's root and slope.
            double last_x = not_a_number, last_value = not_a_number;
            const auto with_slope = [&](double x) {
                const double value = surplus(x), secant = (value - last_value) / (x - last_x);
                if (secant > 0 && secant < infinity) slope = secant;
                last_x = x, last_value = value;
                return std::pair{value, slope};
            };
            root = newton_root(with_slope, centre - max_score * sigma, centre + max_score * sigma,
                               root, tolerance_);
            if (std::isnan(root)) return;

            const double z = (root - centre) / sigma;
            out.cdf[i] = norm_cdf(z);
            out.sf[i] = norm_cdf(-z);
            const double y = std::log(m.phase() == reload ? m.reloaded : m.level) - root;
            const double derivative =
                central_difference(surplus, root, law.step_at(y), m.phase() == reload ? 0.008 : 2);
            out.pdf[i] = norm_pdf(z) / (sigma * derivative * hours_on_clock(m));
            slope = derivative > 0 && derivative < infinity ? derivative : 1;
        }
    }

   private:
    // Strengths further out than this score have no probability that a double can hold.
    static constexpr double max_score = 37;

    // A reload has a clock of its own, as it is so short beside the hold before it.
    static double hours_on_clock(const LoadState& m) {
        return m.phase() == reload ? m.reloaded / m.reload_rate : m.level / m.rate + m.held;
    }

    // The log of the time at which a piece fails over the moment's own, if the moment's phase went
    // on for ever. It rises with strength, and is minus infinity for one that is never reloaded.
    static double log_surplus(const StagedLaw& law, const LoadState& m, double strength) {
        if (m.phase() == ramp)
            return std::log(law.ratio_at_failure({}, m.rate / strength) * strength / m.level);
        Progress progress;
        const double r = m.level / strength, rise = m.level / m.rate;
        double lasted = law.ramp(progress, 0, r, rise);
        if (lasted == infinity)
            lasted = rise +
                     law.smooth_hold(progress, std::log(r), m.phase() == hold ? infinity : m.held);
        if (m.phase() == hold) return std::log(lasted / hours_on_clock(m));
        if (lasted < infinity) return -infinity;
        const double ratio = law.ratio_at_failure(progress, m.reload_rate / strength);
        return std::log(ratio * strength / m.reloaded);
    }

    // Over one whole step of the table, which evens out its corners. The step shrinks while f rises
    // by over `most_rise`, as it does beside a jump. On a jump the result is infinite.
    template <class F>
    static double central_difference(F f, double x, double step, double most_rise) {
        for (double h = 0.5 * std::max(step, 1e-6);; h /= 8) {
            const double rise = f(x + h) - f(x - h);
            if (rise < most_rise) return rise / (2 * h);
            if (h < 1e-8) return infinity;
        }
    }

    double tolerance_;
};

}  // namespace duramen::damage::fitting
