// The power transform of Box and Cox (1964), and replicates that estimate its power again.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "duramen/core/roots.hpp"
#include "duramen/proofload/data.hpp"

namespace duramen::proofload {

// (x^power - 1) / power, from log x.
inline double box_cox(double log_x, double power) {
    return power == 0 ? log_x : std::expm1(power * log_x) / power;
}

// The power in [-2, 6] under which a sample is likeliest to be normal, from its logarithms. For
// values over their geometric mean, that is the power whose transform t has the least variance.
inline double box_cox_power(const std::vector<double>& logs, double start) {
    constexpr double lowest = -2, highest = 6, tolerance = 1e-4;
    const auto n = static_cast<double>(logs.size());
    double centre = 0;
    for (double v : logs) centre += v / n;
    // Half the first two derivatives of n var(t).
    const auto slope = [&](double power) {
        if (std::abs(power) < 1e-5) power = 1e-5;  // the derivatives divide by it
        const double inverse = 1 / power;
        double s0 = 0, s1 = 0, s2 = 0, s01 = 0, s11 = 0, s02 = 0;
        for (double log_x : logs) {
            const double v = log_x - centre, rise = std::expm1(power * v), t = rise * inverse;
            const double t1 = (v * (1 + rise) - t) * inverse;
            const double t2 = (v * v * (1 + rise) - 2 * t1) * inverse;
            s0 += t, s1 += t1, s2 += t2, s01 += t * t1, s11 += t1 * t1, s02 += t * t2;
        }
        return std::pair(s01 - s0 * s1 / n, s11 + s02 - (s1 * s1 + s0 * s2) / n);
    };
    return newton_root(slope, lowest, highest, std::clamp(start, lowest, highest), tolerance);
}

// How one mode's strength is distributed in the replicates. Without a table it is normal.
struct Margin {
    static constexpr double reach = 6;
    std::vector<double> table;  // log(strength / anchor), at even normal scores within `reach`
    double anchor = 1;          // the strength that the transform leaves as it is
    double power = 1;           // of the observed shoulder

    double at(double score) const {
        const auto last = static_cast<double>(table.size() - 1);
        const double place = std::clamp((score + reach) / (2 * reach), 0.0, 1.0) * last;
        const std::size_t i = std::min(static_cast<std::size_t>(place), table.size() - 2);
        return table[i] + (place - static_cast<double>(i)) * (table[i + 1] - table[i]);
    }
};

// Takes one mode of a replicate from normal scores to strengths, and those to the scale of the
// replicate's own power. Returns false if it has none.
inline bool transform_again(Experiment& data, std::size_t mode, const Margin& margin) {
    std::vector<double>& shoulder = data.shoulders[mode];
    for (double& y : shoulder) y = margin.at(y);
    const double power = box_cox_power(shoulder, margin.power);
    const auto scaled = [&](double log_x) { return margin.anchor * (1 + box_cox(log_x, power)); };
    for (double& y : shoulder) y = scaled(y);
    for (Group& g : data.groups) {
        if (g.mode == mode) {
            g.level = scaled(margin.at(g.level));
            for (double& y : g.broken) y = scaled(margin.at(y));
        }
        if (data.shoulders.size() == 1) {
            for (double& y : g.survivors) y = std::max(scaled(margin.at(y)), g.level);
        } else if (g.mode != mode) {
            for (double& y : g.survivors) y = scaled(margin.at(y));
        }
    }
    return !std::isnan(power);
}

}  // namespace duramen::proofload
