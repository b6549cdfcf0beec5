// Tests of a Weibull fit under interval censoring. Each piece is spread evenly over the fitted
// probability of its interval, which makes the empirical distribution function F_n continuous where
// strengths are not exact (Czado, Gneiting and Held 2009). A² and W² are then the usual integrals.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "duramen/core/random.hpp"
#include "duramen/strength/censored_fit.hpp"

namespace duramen::strength {

inline std::array<double, 2> censored_distances(const std::vector<Observation>& observations,
                                                const CensoredFit& found) {
    if (found.fit.status != FitStatus::converged) return {not_a_number, not_a_number};
    // An interval with less probability counts as a point: its slope would drown the others'
    // digits.
    constexpr double least_mass = 1e-7;
    struct Event {
        double hazard, jump, slope;
        int opened;
    };
    const auto hazard = [&](double w) {
        if (w == 0 || w == infinity) return w;
        const double log_hazard = found.fit.shape * (log_ratio(w, found.unit) - found.fit.location);
        return std::exp(std::clamp(log_hazard, -700.0, 700.0));
    };
    double n = 0;
    for (const Observation& s : observations) n += s.count;
    std::vector<Event> events{{infinity, 0, 0, 0}};
    for (const Observation& s : observations) {
        const double low = hazard(s.low), high = s.low == s.high ? low : hazard(s.high);
        const double inside = low == high ? 0 : -std::expm1(low - high);
        const double mass = inside > 0 ? std::exp(-low) * inside : 0, share = s.count / n;
        if (mass < least_mass) {
            events.push_back({low - std::log1p(-inside / 2), share, 0, 0});
        } else {
            events.push_back({low, 0, share / mass, 1});
            events.push_back({high, 0, -share / mass, -1});
        }
    }
    std::sort(events.begin(), events.end(),
              [](const Event& a, const Event& b) { return a.hazard < b.hazard; });

    // Between events F_n(u) - u = gap + b (u - u₀) = a + b u, which is e at u = 1.
    double a2 = 0, w2 = 0, from = 0, u = 0, rest = 1, gap = 0, slope = 0;
    int open = 0;
    for (const Event& event : events) {
        if (event.hazard > from) {
            const double width = rest * -std::expm1(from - event.hazard), b = slope - 1;
            const double a = gap - b * u, e = gap + b * rest, next = gap + b * width;
            w2 += width * (gap * gap + gap * next + next * next) / 3;
            a2 += (u > 0 ? a * a * std::log1p(width / u) : 0) - b * b * width +
                  (event.hazard < infinity ? e * e * (event.hazard - from) : 0);
            from = event.hazard, gap = next, u += width, rest = std::exp(-from);
        }
        gap += event.jump;
        slope = (open += event.opened) == 0 ? 0 : slope + event.slope;
    }
    return {n * a2, n * w2};
}

// How a laboratory would record a strength.
struct Recording {
    double origin = 0, step = 0;          // of the rounding, if the step is positive
    std::vector<double> lows, highs;      // classes, in order, which outrank the rounding
    std::vector<double> limits, chances;  // where tests stop, in order, and the cumulative shares

    // The interval of a piece that broke at w, with a count of 0.
    Observation operator()(double w) const {
        const auto i = static_cast<std::size_t>(std::upper_bound(highs.begin(), highs.end(), w) -
                                                highs.begin());
        if (i < highs.size() && lows[i] <= w) return {lows[i], highs[i], 0};
        if (step == 0) return {w, w, 0};
        const double k = std::round((w - origin) / step);
        return {std::max(origin + (k - 0.5) * step, 0.0), origin + (k + 0.5) * step, 0};
    }
};

// One draw of both statistics for n pieces of `model`, recorded, cut to `keep` and refitted.
inline std::array<double, 2> null_censored_distances(const Weibull& model,
                                                     const Recording& recording, std::size_t n,
                                                     std::size_t keep, bool regression,
                                                     Stream& stream, Team& team) {
    std::vector<Observation> observations, stopped;
    std::vector<double> limit_hazards;
    for (const double limit : recording.limits) {
        stopped.push_back({limit, infinity, 0});
        limit_hazards.push_back(std::exp(model.log_hazard(limit)));
    }
    const auto& chances = recording.chances;
    // The hazards come in order, as sums of spacings, so a class is looked up only once.
    double hazard = 0, class_ends = 0;
    for (std::size_t i = 0; i < n; ++i) {
        hazard += stream.exponential() / static_cast<double>(n - i);
        if (!chances.empty()) {
            const auto j = static_cast<std::size_t>(
                std::lower_bound(chances.begin(), chances.end(), stream.uniform()) -
                chances.begin());
            if (j < chances.size() && limit_hazards[j] < hazard) {
                ++stopped[j].count;
                continue;
            }
        }
        if (hazard >= class_ends) {
            if (i >= keep && chances.empty()) {  // the rest are beyond the tail
                observations.push_back(
                    {observations.back().reach(), infinity, static_cast<double>(n - i)});
                break;
            }
            observations.push_back(recording(model.scale * std::pow(hazard, 1 / model.shape)));
            const Observation& last = observations.back();
            class_ends = last.low == last.high ? 0
                         : last.broke()        ? std::exp(model.log_hazard(last.high))
                                               : infinity;
        }
        ++observations.back().count;
    }
    for (const Observation& observation : stopped)
        if (observation.count > 0) observations.push_back(observation);
    tally(observations, team);
    cut_tail(observations, static_cast<double>(keep));
    return censored_distances(observations, fit_censored(observations, regression));
}

}  // namespace duramen::strength
