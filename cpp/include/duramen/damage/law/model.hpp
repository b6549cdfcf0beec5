// A law d alpha / dt = source(r) + growth(r) alpha in the stress ratio r, from tables of the two.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "duramen/core/constants.hpp"
#include "duramen/core/roots.hpp"
#include "duramen/loads/life.hpp"

namespace duramen::damage {

// A rate per hour that never falls as y = log r rises, and is straight between even steps of
// the square root of y less its first value. So steps are finest at the threshold, where rates
// bend.
class Rate {
   public:
    // Its numbers are the first y, the squared steps in a unit of y, the rate below the first y,
    // and then the rates at the points. Past the last, it stays level.
    static constexpr std::size_t points = 1024, width = 3 + points;

    explicit Rate(const double* numbers)
        : first_(numbers[0]), density_(numbers[1]), floor_(numbers[2]), values_(numbers + 3) {}

    // The y below which it is zero.
    double start() const { return floor_ > 0 ? -infinity : first_; }
    double first() const { return first_; }
    double last() const { return at(points - 1); }
    double most() const { return values_[points - 1]; }

    // The rate and its slope in y.
    std::pair<double, double> operator()(double y) const {
        if (y < first_) return {floor_, 0};
        const double place = std::sqrt((y - first_) * density_);
        if (!(place < points - 1)) return {most(), 0};
        const auto i = static_cast<int>(place);
        const double rise = values_[i + 1] - values_[i];
        return {values_[i] + rise * (place - i), rise * density_ / (2 * i + 1)};
    }

    // A y at which the rate has reached `rate`, and passed it by less than a step; or the last.
    double reaching(double rate) const { return at(index(rate)); }

    // The y one step before that; or the first.
    double short_of(double rate) const { return at(std::max(index(rate) - 1, 0.0)); }

   private:
    double at(double i) const { return first_ + i * i / density_; }
    double index(double rate) const {
        return static_cast<double>(std::lower_bound(values_, values_ + points - 1, rate) - values_);
    }

    double first_, density_, floor_;
    const double* values_;
};

class Law {
   public:
    // Its numbers are the y at which failure is immediate, and those of the two rates.
    static constexpr std::size_t width = 1 + 2 * Rate::width;

    explicit Law(const double* numbers)
        : limit_(numbers[0]), source_(numbers + 1), growth_(numbers + 1 + Rate::width) {}

    // The log of the stress ratio at the life's top stress that just breaks a piece; infinite if
    // none does, or if every one does. With growth, the search starts `lead` below the ratio that
    // would do without it, and leaves there what it has learnt for the next life.
    double critical(const loads::Life& life, double tolerance, double& lead) const {
        const bool grows = growth_.most() > 0;
        const auto log_damage = [&](double y) {
            return grows ? in_order(life, y) : summed(life, y).first;
        };
        const double limit =
            limit_ - (life.peak > life.top() ? std::log(life.peak / life.top()) : 0);
        const double hours = life.levels[0].hours, fewest = std::exp(-life.levels.back().log_above);
        const double low = grows ? source_.first() : source_.short_of(fewest);
        double high = source_.reaching(1 / hours);
        if (source_.start() < low && low == source_.first() && log_damage(low) >= 0)
            return -infinity;
        if (source_.most() * hours < 1) {
            // The rates level off, so lower stresses may yet add up to failure.
            high =
                std::min(limit, std::max(source_.last(), growth_.last()) - life.log_ratios.back());
            if (log_damage(high) < 0) return limit;
        }
        if (!(high - low > tolerance * 1e-3)) return std::min(high, limit);
        if (!grows) {
            // Smooth, so a step of Newton's costs little and gains much.
            const auto smooth = [&](double y) { return summed(life, y); };
            return std::min(newton_root(smooth, low, high, high, 0.02 * tolerance), limit);
        }
        const double root = jumpy_root(log_damage, low, high, high - lead, tolerance);
        lead += 0.3 * (high - root - lead);
        return std::min(root, limit);
    }

   private:
    // Regula falsi, for a log damage that jumps wherever a hold passes the threshold of growth.
    template <class F>
    double jumpy_root(F log_damage, double low, double high, double y, double tolerance) const {
        // Until there is a bracket, steps assume about the slope that wood has, and then double.
        constexpr double usual_slope = 150;
        double f_low = -infinity, f_high = infinity, step = 0;
        y = std::clamp(y, low + 0.05 * (high - low), high);
        for (int i = 0;; ++i) {
            const double f = log_damage(y);
            (f < 0 ? low : high) = y;
            (f < 0 ? f_low : f_high) = f;
            const double width = high - low;
            const bool held = f_high - f_low < infinity;
            const double part = held ? f_low / (f_low - f_high) : 0.5;
            if (width <= tolerance || i == 100) return low + part * width;
            // The source alone rises this fast, so the root is no further off than f over that.
            const auto [rate, rise] = source_(y);
            if (held && std::abs(f) * rate < 0.5 * tolerance * rise) return low + part * width;
            step = std::max({2 * step, std::min(std::abs(f) / usual_slope, 0.1), 0.9 * tolerance});
            y = held ? low + std::clamp(part, 0.15, 0.85) * width
                     : y + std::copysign(std::min(step, 0.6 * width), -f);
        }
    }

    // The log of the damage and its slope in y. Without growth, order does not matter.
    std::pair<double, double> summed(const loads::Life& life, double y) const {
        double total = 0, slope = 0;
        for (std::size_t k = 0; k < life.levels.size(); ++k) {
            const auto [rate, rise] = source_(y + life.log_ratios[k]);
            if (rate == 0) break;
            total += life.levels[k].hours * rate;
            slope += life.levels[k].hours * rise;
        }
        return {std::log(total), slope / total};
    }

    // Only a hold near the highest so far adds a source that counts, so growth is saved up
    // between those, and most holds cost one product.
    double in_order(const loads::Life& life, double y) const {
        // Far past failure, and short of overflow.
        constexpr double most_growth = 460;
        // A source that adds less than this share of the damage is passed over.
        constexpr double negligible = 1e-4;
        const double start = std::min(source_.start(), growth_.start());
        const double level =
            growth_.most() == growth_(growth_.first()).first ? growth_.first() : infinity;
        double alpha = 0, saved = 0;
        for (const loads::Spell& spell : life.within(static_cast<float>(1 - std::exp(start - y)))) {
            const double at = y + spell.log_ratio;
            if (at < start) continue;
            const double g = (at >= level ? growth_.most() : growth_(at).first) * spell.hours;
            const double p = source_(at).first * spell.hours;
            // The polynomial is a lower bound of e^saved.
            const double half = 1 + saved * (0.5 + saved * 0.125);
            if (p > negligible * alpha * half * half) {
                // The hold's own growth is saved too, so its source counts at the mean of e^-g.
                alpha = alpha * std::exp(std::min(saved, most_growth)) +
                        p * (g > 1e-6 ? -std::expm1(-g) / g : 1);
                if (alpha > 1e100) return most_growth;
                saved = g;
            } else if (alpha > 0) {
                saved += g;
            }
        }
        return std::min(std::log(alpha) + saved, most_growth);
    }

    double limit_;
    Rate source_, growth_;
};

}  // namespace duramen::damage
