// Where the rarest severe lives are: design points, as in the first-order reliability method. Each
// is a most severe point on a sphere of standard normals. A load may have several ways to be
// severe, so the search starts from each axis that could lead to one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "duramen/core/threads.hpp"
#include "duramen/reliability/exposure.hpp"

namespace duramen::reliability {

struct DesignPoint {
    std::vector<double> z;
    // Whether the pulses of a sum are made to coincide there.
    bool coincident;
};

// Climbs from z, at its distance from the origin, by pattern search (Hooke and Jeeves 1961). That
// needs no slope, so it keeps to an event that either happens or does not.
template <class Measure>
std::vector<double> most_severe_near(std::vector<double> z, double radius, const Measure& measure) {
    constexpr int most_moves = 6;
    double best = measure(z);
    std::vector<double> tried;
    const auto improves = [&](std::size_t axis, double step) {
        tried = z;
        tried[axis] += step;
        double squares = 0;
        for (const double x : tried) squares += x * x;
        for (double& x : tried) x *= radius / std::sqrt(squares);
        const double found = measure(tried);
        if (!(found > best * (1 + 1e-9))) return false;
        best = found;
        z = tried;
        return true;
    };
    for (const double step : {radius / 2, radius / 4, radius / 10}) {
        for (std::size_t axis = 0; axis < z.size(); ++axis) {
            for (const double sign : {-1.0, 1.0}) {
                int moves = 0;
                while (moves < most_moves && improves(axis, sign * step)) ++moves;
                if (moves > 0) break;
            }
        }
    }
    return z;
}

// Unit normals about these points together cover the severe lives down to a chance of 1e-13.
inline std::vector<DesignPoint> design_points(const Exposure& exposure, const loads::Load& batch,
                                              bool short_term, const Stream& stream, Team& team) {
    // Points nearer than this to one that is kept would add little.
    constexpr double apart = 1.3;
    std::vector<DesignPoint> points;
    const auto search = [&](std::size_t axis, double start, bool coincident,
                            double Severity::* kind) {
        const auto measure = [&](const std::vector<double>& z) {
            team.check();
            Stream same = stream;
            loads::Coincidence how{coincident ? how.of_largest : how.by_chance};
            return severity(exposure.life(batch, z.data(), same, 0, how, true), short_term).*kind;
        };
        std::vector<double> z(exposure.axes());
        z[axis] = start;
        z = most_severe_near(z, std::abs(start), measure);
        const auto covers = [&](const DesignPoint& point) {
            double squares = 0;
            for (std::size_t k = 0; k < z.size(); ++k) squares += std::pow(z[k] - point.z[k], 2);
            return point.coincident == coincident && squares < apart * apart;
        };
        if (std::none_of(points.begin(), points.end(), covers)) points.push_back({z, coincident});
    };

    // The first two uniforms of each term.
    const std::size_t starts = 2 * batch.terms();
    for (const double radius : {3.2, 4.8, 6.4}) {
        for (std::size_t i = 0; i < starts; ++i) {
            const std::size_t axis = i < 3 ? i : further + i - 3;
            search(axis, -radius, false, &Severity::peak);
            if (!short_term) search(axis, -radius, false, &Severity::brief);
        }
        search(dead, radius, false, &Severity::brief);
    }
    if (batch.steers_coincidence()) {
        // The coincidence is itself rare, so it matters with the usual sizes too.
        points.push_back({std::vector<double>(exposure.axes()), true});
        for (const double radius : {1.6, 3.2, 4.8}) {
            for (std::size_t i = 0; i < starts; ++i)
                search(i < 3 ? i : further + i - 3, -radius, true, &Severity::peak);
        }
    }
    return points;
}

}  // namespace duramen::reliability
