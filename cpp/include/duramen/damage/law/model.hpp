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
    static constexpr std::size_t points = 1024, head = 3, width = head + points;

    // A sampler's surrogate has fewer points than the usual number.
    explicit Rate(const double* numbers, std::size_t count = points)
        : first_(numbers[0]),
          density_(numbers[1]),
          floor_(numbers[2]),
          values_(numbers + head),
          top_(count - 1),
          last_place_(static_cast<double>(top_)) {}

    // The y below which it is zero.
    double start() const { return floor_ > 0 ? -infinity : first_; }
    double first() const { return first_; }
    double last() const { return at(last_place_); }
    double most() const { return values_[top_]; }

    // The rate and its slope in y.
    std::pair<double, double> operator()(double y) const {
        if (y < first_) return {floor_, 0};
        const double place = std::sqrt((y - first_) * density_);
        if (!(place < last_place_)) return {most(), 0};
        const auto i = static_cast<int>(place);
        const double rise = values_[i + 1] - values_[i];
        return {values_[i] + rise * (place - i), rise * density_ / (2 * i + 1)};
    }

    // A y at which the rate has reached `rate`, and passed it by less than a step; or the last.
    double reaching(double rate) const { return at(index(rate)); }

    // The y one step before that; or the first.
    double short_of(double rate) const { return at(std::max(index(rate) - 1, 0.0)); }

    // The y of point i, and the point at or below a y that is in the table or past it.
    double at(double i) const { return first_ + i * i / density_; }
    std::size_t below(double y) const {
        return static_cast<std::size_t>(std::min(std::sqrt((y - first_) * density_), last_place_));
    }

   private:
    double index(double rate) const {
        return static_cast<double>(std::lower_bound(values_, values_ + top_, rate) - values_);
    }

    double first_, density_, floor_;
    const double* values_;
    std::size_t top_;
    double last_place_;
};

class Law {
   public:
    // Its numbers are the y at which failure is immediate, and those of the two rates.
    static constexpr std::size_t width = 1 + 2 * Rate::width;

    explicit Law(const double* numbers) : limit_(numbers[0]), source_(numbers + 1) {}

    // The log of the stress ratio at the life's top stress that just breaks a piece, for a law
    // without growth. It is infinite if none does, or if every one does.
    double critical(const loads::Life& life, double tolerance) const {
        const auto log_damage = [&](double y) { return summed(life, y); };
        const double limit =
            limit_ - (life.peak > life.top() ? std::log(life.peak / life.top()) : 0);
        const double hours = life.levels[0].hours;
        const double low = source_.short_of(std::exp(-life.levels.back().log_above));
        double high = source_.reaching(1 / hours);
        if (source_.start() < low && low == source_.first() && log_damage(low).first >= 0)
            return -infinity;
        if (source_.most() * hours < 1) {
            // The source levels off, so lower stresses may yet add up to failure.
            high = std::min(limit, source_.last() - life.log_ratios.back());
            if (log_damage(high).first < 0) return limit;
        }
        if (!(high - low > tolerance)) return std::min(high, limit);
        return std::min(newton_root(log_damage, low, high, high, tolerance), limit);
    }

   private:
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

    double limit_;
    Rate source_;
};

}  // namespace duramen::damage
