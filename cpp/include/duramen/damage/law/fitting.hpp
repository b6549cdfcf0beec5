// A law with a lognormal strength, in load-duration tests. Failure is monotone in strength, so
// P(failed) = Phi(log(S / median) / sigma), where S is the strength that just fails.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "duramen/core/roots.hpp"
#include "duramen/core/special.hpp"
#include "duramen/damage/fitting/likelihood.hpp"
#include "duramen/damage/law/model.hpp"

#define DURAMEN_KERNELS "duramen/damage/law/fitting_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage::fitting {

// The damage that ramps and holds do under one law. Its source is taken as a power of r between
// the points of its table, since a density needs the slope, and a straight line's would jump.
class LawLegs {
   public:
    // The law at one stress ratio: both rates, and the integrals over r up to there of the source,
    // of the growth, and of the growth times the first of those.
    struct Point {
        std::size_t cell;
        double source, growth, source_sum, growth_sum, lag;
    };

    // Damage as value e^lift, which spares logarithms until it grows beyond a double.
    struct Damage {
        double value, lift;

        double log() const { return std::log(value) + lift; }
    };

    // `points` is a multiple of simd::max_lanes.
    LawLegs(const double* numbers, std::size_t points)
        : source_(numbers + 1, points),
          growth_(numbers + 1 + Rate::head + points, points),
          floor_(numbers[Rate::head]),
          grows_(growth_.most() > 0),
          store_(new double[7 * (points + 1)]) {
        double* next = store_.get();
        for (double** column :
             {&rates_, &ratios_, &powers_, &source_sums_, &growths_, &growth_sums_, &lags_})
            *column = std::exchange(next, next + points + 1);
        const double* values = numbers + 1 + Rate::head;
        for (std::size_t i = 0; i < points; ++i) rates_[i] = std::max(values[i], least_rate);
        rates_[points] = rates_[points - 1];
        DURAMEN_DISPATCH(source_cells)
        (source_.first(), numbers[2], rates_, points, ratios_, powers_, source_sums_ + 1);
        source_sums_[0] = floor_ * ratios_[0];
        std::partial_sum(source_sums_, source_sums_ + points, source_sums_);
        if (grows_) sum_growth(points);
    }

    // At y = log r.
    Point at(double y, double r) const {
        const double growth = grows_ ? growth_(y).first : 0;
        if (y < source_.first()) return {0, floor_, growth, floor_ * r, 0, 0};
        const std::size_t i = source_.below(y);
        const double part = std::max(y - source_.at(static_cast<double>(i)), 0.0);
        const double source = rates_[i] * std::exp(powers_[i] * part);
        const double added = std::max(source * r - rates_[i] * ratios_[i], 0.0) / (powers_[i] + 1);
        if (!grows_) return {i, source, 0, source_sums_[i] + added, 0, 0};
        const double grown = growths_[i] * (r - ratios_[i]);
        return {i,
                source,
                growth,
                source_sums_[i] + added,
                growth_sums_[i] + grown,
                lags_[i] + grown * (source_sums_[i] + added / 2)};
    }

    // The width of the cell that holds y.
    double step_at(double y) const {
        const auto i = static_cast<double>(source_.below(std::max(y, source_.first())));
        return source_.at(i + 1) - source_.at(i);
    }

    // What a ramp from zero does to a new piece. It takes `hours` for each unit of r.
    Damage ramp(const Point& top, double hours) const {
        const double lift = hours * top.growth_sum;
        if (lift < mild) return {hours * (top.source_sum + hours * top.lag), 0};
        // Each cell's damage grows through the rest of the ramp.
        const std::size_t i = top.cell;
        const double last = (top.source_sum - source_sums_[i]) *
                            std::exp(-hours * (top.growth_sum + growth_sums_[i]) / 2);
        const double whole =
            DURAMEN_DISPATCH(discounted_source)(source_sums_, growth_sums_, i, hours);
        return {hours * (source_sums_[0] + whole + last), lift};
    }

    // The log damage after a hold.
    static double hold(Damage before, const Point& top, double hours) {
        const double g = top.growth * hours;
        const double added = g > 0 ? -std::expm1(-g) / top.growth * top.source : top.source * hours;
        return g + (before.lift == 0 ? std::log(before.value + added)
                                     : log_add_exp(before.log(), std::log(added)));
    }

   private:
    // A rate of zero within the table stands as this, whose log is finite.
    static constexpr double least_rate = 1e-290;
    // Below this growth over a whole ramp, its first order leaves less than 1e-4 of the damage.
    static constexpr double mild = 0.02;

    // A cell's growth is that at its middle.
    void sum_growth(std::size_t points) {
        double sum = 0, lag = 0;
        for (std::size_t i = 0; i < points; ++i) {
            const auto place = static_cast<double>(i);
            growths_[i] = growth_((source_.at(place) + source_.at(place + 1)) / 2).first;
        }
        for (std::size_t i = 0; i < points; ++i) {
            growth_sums_[i] = sum;
            lags_[i] = lag;
            if (i + 1 == points) break;
            const double grown = growths_[i] * (ratios_[i + 1] - ratios_[i]);
            sum += grown;
            lag += grown * (source_sums_[i] + source_sums_[i + 1]) / 2;
        }
    }

    Rate source_, growth_;
    double floor_;
    bool grows_;
    // By point, or by the cell above it.
    std::unique_ptr<double[]> store_;
    double *rates_, *ratios_, *powers_, *source_sums_, *growths_, *growth_sums_, *lags_;
};

// A row is the median and sigma, and then the law's numbers. A median of NaN marks an invalid law.
class LawKernel : public Kernel {
   public:
    // Strengths further out than this score have no probability that a double can hold.
    static constexpr double max_score = 37;
    // The step of a difference, in log strength.
    static constexpr double step = 1e-6;

    // Each rate has `points` values. A search ends at a step of `tolerance` in log strength.
    LawKernel(std::size_t points, double tolerance)
        : Kernel(3 + 2 * (Rate::head + points), 30), points_(points), tolerance_(tolerance) {}

    void distribution(const double* theta, const LoadStates& at, Distribution& out,
                      Team& team) const override {
        if (!(theta[0] > 0 && theta[1] > 0)) return;
        const LawLegs law(theta + 2, points_);
        const double centre = std::log(theta[0]), sigma = theta[1], limit = theta[2];
        double last_y = not_a_number;
        for (const std::size_t i : at.slot) {
            team.check(i);
            const LoadState m = at[i];
            const Test test(law, m);
            // Below `sudden` a piece fails as soon as it meets the peak.
            const double sudden = test.log_peak() - limit, high = centre + max_score * sigma;
            const double low = std::clamp(sudden, centre - max_score * sigma, high);
            Root root{high, 0};
            if (test.log_damage(low) <= 0) {
                root.x = low;
                const bool rising = m.phase() == ramp || m.reloaded > m.level;
                if (low == sudden && rising)
                    root.speed = m.reloaded > 0 ? m.reload_rate / m.reloaded : m.rate / m.level;
            } else if (!(test.log_damage(high) >= 0)) {
                // The last state's root is a good start, as a stress ratio.
                const double start = test.log_peak() - last_y;
                root = search(test, low, high,
                              start > low && start < high ? start : std::clamp(centre, low, high));
                if (std::isnan(root.x)) return;
                last_y = test.log_peak() - root.x;
            }
            const double z = (root.x - centre) / sigma;
            out.pdf[i] = norm_pdf(z) * root.speed / sigma;
            if (!at.wants_tails[i]) continue;
            const double tail = norm_cdf(-std::abs(z));
            out.cdf[i] = z < 0 ? tail : 1 - tail;
            out.sf[i] = z < 0 ? 1 - tail : tail;
        }
    }

   private:
    // The log of the strength that just fails, and how fast it rises per hour.
    struct Root {
        double x, speed;
    };

    // One load state, for a piece of any log strength x.
    struct Test {
        Test(const LawLegs& legs, const LoadState& state)
            : law(legs),
              m(state),
              first(std::log(m.level)),
              second(m.reloaded > 0 ? std::log(m.reloaded) : -infinity) {}

        double log_peak() const { return std::max(first, second); }
        // The log of the stress ratio now.
        double y(double x) const { return (m.reloaded > 0 ? second : first) - x; }

        double log_damage(double x) const {
            const double strength = std::exp(x);
            const LawLegs::Point top = law.at(first - x, m.level / strength);
            const double held = LawLegs::hold(law.ramp(top, strength / m.rate), top, m.held);
            if (m.reloaded == 0) return held;
            const LawLegs::Point again = law.at(second - x, m.reloaded / strength);
            const double hours = strength / m.reload_rate;
            return log_add_exp(held + hours * again.growth_sum, law.ramp(again, hours).log());
        }

        const LawLegs& law;
        LoadState m;
        double first, second;
    };

    Root search(const Test& test, double low, double high, double start) const {
        double left = 0, slope = 0;
        const auto spared = [&](double x) {
            left = test.log_damage(x);
            slope = (left - test.log_damage(x + step)) / step;
            return std::pair{-left, slope};
        };
        const double x = newton_root(spared, low, high, start, tolerance_), y = test.y(x);
        // Where damage leaps past 1, as at a threshold, the strength that fails stays put.
        if (std::isnan(x) || !(std::abs(left) <= 10 * slope * tolerance_)) return {x, 0};
        if (test.m.phase() == hold) {
            // A table's slope is a staircase, which a whole cell's difference evens out. Beside a
            // threshold it is no guide.
            const double half = test.law.step_at(y) / 2;
            const double wide =
                (test.log_damage(x - half) - test.log_damage(x + half)) / (2 * half);
            if (wide > slope / 2 && wide < 2 * slope) slope = wide;
        }
        const LawLegs::Point now = test.law.at(y, std::exp(y));
        return {x, (now.source + now.growth) / slope};
    }

    std::size_t points_;
    double tolerance_;
};

}  // namespace duramen::damage::fitting
