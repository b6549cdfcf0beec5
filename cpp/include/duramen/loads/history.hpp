// Stress over time. Units are MPa and hours.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace duramen::loads {

inline constexpr double year = 8760;

// Stress moves linearly from `from` to `to`, both >= 0, in `hours` > 0.
struct Segment {
    double hours, from, to;

    double high() const { return std::max(from, to); }
    double low() const { return std::min(from, to); }

    // The first `t` hours.
    Segment head(double t) const { return {t, from, from + (to - from) * (t / hours)}; }
};

using History = std::vector<Segment>;

// Joins n points by straight lines. Times do not decrease; a repeated time is a jump.
inline History join(const double* time, const double* stress, std::size_t n) {
    History history;
    for (std::size_t i = 1; i < n; ++i) {
        if (time[i] > time[i - 1]) {
            history.push_back({time[i] - time[i - 1], stress[i - 1], stress[i]});
        }
    }
    return history;
}

// The first `t` hours.
inline History head(const History& history, double t) {
    // What rounding leaves of the time is no part of the next segment.
    const double rounding = 1e-13 * t;
    History part;
    part.reserve(history.size());
    for (const Segment& segment : history) {
        if (t <= rounding) break;
        part.push_back(t < segment.hours ? segment.head(t) : segment);
        t -= segment.hours;
    }
    return part;
}

inline double duration(const History& history) {
    double total = 0;
    for (const Segment& segment : history) total += segment.hours;
    return total;
}

inline double peak(const History& history) {
    double top = 0;
    for (const Segment& segment : history) top = std::max(top, segment.high());
    return top;
}

}  // namespace duramen::loads
