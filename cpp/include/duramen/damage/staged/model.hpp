// Any law d alpha / dt = rate(r, alpha), as a law that is linear in damage within each of a few
// stages. It extends the double linear damage rule (Manson, Freche and Ensign 1967) to many stages.
//
// In a stage, the share u of it that a piece has behind it follows
//
//     du / dt = start(r) + (end(r) - start(r)) u,
//
// which steps exactly under constant stress. `end / start` is the law's own ratio, and both are
// scaled so that the stage takes as long as it does under the law. So the stages make no error in a
// life under constant stress, nor for a law that is linear in alpha, nor for a product
// f(r) g(alpha). duramen/damage/stages.py makes the table.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "duramen/core/constants.hpp"

namespace duramen::damage {

// How far one piece has got.
struct Progress {
    std::size_t stage = 0;
    double share = 0;
};

class StagedLaw {
   public:
    // With y = log r, its numbers are:
    //   stages, points, and 1 if rates stay level below the first point, or 0 if they vanish
    //   y      [points]               rising; rates are straight between these, and level past them
    //   ratios [points]               e^y
    //   edges  [stages + 1]           alpha where stages meet
    //   limits [stages + 1]           the y at which failure is sudden, at each edge
    //   rates  [stages][points][2]    start and end, per hour
    static constexpr std::size_t head = 3;
    static constexpr std::size_t width(std::size_t stages, std::size_t points) {
        return head + 2 * points + 2 * (stages + 1) + 2 * stages * points;
    }

    explicit StagedLaw(const double* numbers)
        : stages_(static_cast<std::size_t>(numbers[0])),
          points_(static_cast<std::ptrdiff_t>(numbers[1])),
          y_(numbers + head),
          ratios_(y_ + points_),
          edges_(ratios_ + points_),
          limits_(edges_ + stages_ + 1),
          rates_(limits_ + stages_ + 1),
          harmless_(numbers[2] != 0 ? -infinity : y_[0]),
          mean_density_(static_cast<double>(points_ - 1) / (y_[points_ - 1] - y_[0])) {}

    std::size_t width() const { return width(stages_, static_cast<std::size_t>(points_)); }

    // The y below which no damage is done.
    double harmless() const { return harmless_; }

    // The distance between the points on either side of y.
    double step_at(double y) const {
        const std::ptrdiff_t i = cell_of(y);
        return y_[i + 1] - y_[i];
    }

    // The y at which a piece that still stands fails at once.
    double limit(const Progress& p) const {
        return limits_[p.stage] + (limits_[p.stage + 1] - limits_[p.stage]) * p.share;
    }

    double alpha(const Progress& p) const {
        return edges_[p.stage] + (edges_[p.stage + 1] - edges_[p.stage]) * p.share;
    }

    // Holds a piece at y. Returns the hours until it fails, or infinity if it outlasts `hours`.
    double hold(Progress& p, double y, double hours) const {
        return hold_in(cell_of(y), p, y, hours);
    }

    // The same if the points are evenly spaced, as a study's are. This is its hot loop.
    double hold_on_even_points(Progress& p, double y, double hours) const {
        const double place =
            std::clamp((y - y_[0]) * mean_density_, 0.0, static_cast<double>(points_ - 1));
        const std::ptrdiff_t cell = std::min(static_cast<std::ptrdiff_t>(place), points_ - 2);
        return hold_at(cell, place - static_cast<double>(cell), p, y, hours);
    }

    // The same, with the rates between two points bent as a new piece's would be if it were a power
    // of r. A likelihood needs the slope of log life, which under straight rates is a sawtooth.
    double smooth_hold(Progress& p, double y, double hours) const {
        const std::ptrdiff_t cell = cell_of(y);
        const double rise = rates_[2 * cell + 2] / rates_[2 * cell], part = part_of(cell, y);
        const bool bends = rise > 1 + 1e-6 && rise < infinity;
        return hold_at(cell, bends ? (std::pow(rise, part) - 1) / (rise - 1) : part, p, y, hours);
    }

    // The same for a ratio that moves steadily, taken as a hold in each cell of the table.
    double ramp(Progress& p, double from, double to, double hours) const {
        double y = std::log(from), r = from;
        if (from == to || y >= limit(p)) return hold(p, y, hours);
        const bool rising = to > from;
        const double hours_per_ratio = hours / (to - from), y_to = std::log(to);
        const std::ptrdiff_t direction = rising ? 1 : -1;

        // The next point on the way, which may be off either end of the table.
        std::ptrdiff_t point = std::upper_bound(y_, y_ + points_, y) - y_ - (rising ? 0 : 1);
        for (;; point += direction) {
            const bool ends =
                point < 0 || point == points_ || (rising ? y_[point] >= y_to : y_[point] <= y_to);
            double y_next = ends ? y_to : y_[point], r_next = ends ? to : ratios_[point];
            const bool sudden = rising && y_next >= limit(p);
            if (sudden) {
                y_next = std::max(limit(p), y);
                r_next = std::exp(y_next);
            }
            const std::ptrdiff_t cell =
                std::clamp<std::ptrdiff_t>(rising ? point - 1 : point, 0, points_ - 2);
            const double lasted =
                hold_in(cell, p, 0.5 * (y + y_next), (r_next - r) * hours_per_ratio);
            if (lasted < infinity) return (r - from) * hours_per_ratio + lasted;
            if (sudden) return (r_next - from) * hours_per_ratio;
            if (ends) return infinity;
            y = y_next;
            r = r_next;
        }
    }

    // The ratio at which a piece fails on a ramp from zero, of `speed` in r per hour; or infinity.
    double ratio_at_failure(Progress p, double speed) const {
        constexpr double top = 1e9;
        return speed * ramp(p, 0, top, top / speed);
    }

   private:
    // The first of the two points that y lies between, or nearest to. The first guess is right if
    // they are evenly spaced.
    std::ptrdiff_t cell_of(double y) const {
        const double last = static_cast<double>(points_ - 2);
        const auto guess =
            static_cast<std::ptrdiff_t>(std::max(0.0, std::min((y - y_[0]) * mean_density_, last)));
        if (y_[guess] <= y && y < y_[guess + 1]) return guess;
        return std::upper_bound(y_ + 1, y_ + points_ - 1, y) - y_ - 1;
    }

    double part_of(std::ptrdiff_t cell, double y) const {
        return std::clamp((y - y_[cell]) / (y_[cell + 1] - y_[cell]), 0.0, 1.0);
    }

    double hold_in(std::ptrdiff_t cell, Progress& p, double y, double hours) const {
        return hold_at(cell, part_of(cell, y), p, y, hours);
    }

    // y lies at the share `part` of the cell.
    [[gnu::always_inline]] double hold_at(std::ptrdiff_t cell, double part, Progress& p, double y,
                                          double hours) const {
        if (y >= limit(p)) return 0;
        if (y < harmless_) return infinity;
        for (double used = 0;; p = {p.stage + 1, 0}) {
            const double* at = rates_ + 2 * (static_cast<std::ptrdiff_t>(p.stage) * points_ + cell);
            const double start = at[0] + (at[2] - at[0]) * part;
            const double growth = at[1] + (at[3] - at[1]) * part - start;
            const double rate = start + growth * p.share, left = hours - used;
            if (!(rate > 0)) return infinity;

            // The piece leaves the stage at its end, or fails where it meets the limit.
            const double* limits = limits_ + p.stage;
            const bool meets_limit = y >= limits[1];
            const double goal = meets_limit ? (y - limits[0]) / (limits[1] - limits[0]) : 1;

            // Most holds add little, and then a series spares the exponential.
            if (const double x = growth * left; std::abs(x) < series_end) {
                const double gain = rate * left * (1 + x * (0.5 + x * (1.0 / 6 + x * (1.0 / 24))));
                if (p.share + gain < goal) {
                    p.share += gain;
                    return infinity;
                }
            }
            const double steady = (goal - p.share) / rate, rise = growth * steady;
            const double needed = std::abs(rise) < series_end / 3
                                      ? steady * (1 - rise * (0.5 - rise * (1.0 / 3 - rise * 0.25)))
                                      : std::log(1 + rise) / growth;
            if (needed > left) {
                p.share += growth != 0 ? rate * std::expm1(growth * left) / growth : rate * left;
                return infinity;
            }
            used += needed;
            if (meets_limit || p.stage + 1 == stages_) return used;
        }
    }

    // The series are then within 1e-6.
    static constexpr double series_end = 0.1;

    std::size_t stages_;
    std::ptrdiff_t points_;
    const double *y_, *ratios_, *edges_, *limits_, *rates_;
    double harmless_, mean_density_;
};

}  // namespace duramen::damage
