// The direction in which a Canadian draw's pieces grow weak under a lasting load.
//
// With a given strength, a piece is four normals: those of logit sigma0, log n, log b and log c.
// Which of them matters differs from draw to draw. So each draw turns the sampler's normals until
// the first lies along its own important direction (Koutsourelakis, Pradlwarter and Schueller
// 2004). That one is the most evenly spread, and has the strata of rare pieces. A turn leaves the
// distribution as it was, so a poor direction costs precision but adds no bias.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

namespace duramen::damage::canadian_row {

// A draw is the mean and spread of log a, log b, log c, log n and logit sigma0, and the reference
// rate. Its row goes on with the `axis` m of the half turn z -> (m . z) m - z, so |m|^2 = 2.
inline constexpr std::size_t columns = 11, normals = 4, axis = columns, width = axis + normals;

using Normals = std::array<double, normals>;

// About the log of the stress ratio at which a piece lasts for so many hours. With y the log of the
// excess over that on the reference ramp, it solves
//     log alpha = b y + log(k (b + 1) hours / x_s) + hours (c x_s e^y)^n = 0.
inline double log_lasting_ratio(const double* draw, const Normals& z, double hours) {
    const auto effect = [&](std::size_t k, double x) { return draw[2 * k] + draw[2 * k + 1] * x; };
    const auto exponent = [](double log) { return std::exp(std::clamp(log, -7.0, 7.0)); };
    const double b = exponent(effect(1, z[2])), n = exponent(effect(3, z[1]));
    const double log_kb = std::log(draw[columns - 1] * (b + 1)), log_hours = std::log(hours);
    const double log_xs = (log_kb - b * effect(0, 0)) / (b + 1);
    const double log_growth = log_hours + n * (effect(2, z[3]) + log_xs);
    double low = -10, high = 0;
    while (high - low > 1e-3) {
        const double y = (low + high) / 2, growth = std::exp(std::min(log_growth + n * y, 100.0));
        (b * y + log_kb + log_hours - log_xs + growth > 0 ? high : low) = y;
    }
    const double sigma0 = 1 / (1 + std::exp(std::min(-effect(4, z[0]), 100.0)));
    return std::log(sigma0 + (1 - sigma0) * std::exp(high));
}

inline Normals unit(Normals x) {
    const double length = std::hypot(std::hypot(x[0], x[1]), std::hypot(x[2], x[3]));
    for (double& each : x) each /= length;
    return x;
}

// The direction in which pieces about z grow strong, by secants from `back` behind it to 1 ahead.
inline Normals strengthening(const double* draw, const Normals& z, double back) {
    Normals direction{1e-6};  // so that pieces that are all alike have one too
    for (std::size_t k = 0; k < normals; ++k) {
        Normals from = z, to = z;
        from[k] -= back;
        to[k] += 1;
        // About a year, and a service life.
        for (const double hours : {1e4, 4e5})
            direction[k] +=
                log_lasting_ratio(draw, to, hours) - log_lasting_ratio(draw, from, hours);
    }
    return unit(direction);
}

inline void prepare(const double* draw, double* row) {
    std::copy_n(draw, columns, row);
    // Damage may feed on itself only in weak pieces, so the direction is taken again among those.
    constexpr double depth = 2;
    Normals weak = strengthening(draw, Normals{}, depth);
    for (double& z : weak) z *= -depth;
    Normals halfway = strengthening(draw, weak, 1);
    halfway[0] += 1;
    halfway = unit(halfway);
    for (std::size_t k = 0; k < normals; ++k) row[axis + k] = std::sqrt(2) * halfway[k];
}

}  // namespace duramen::damage::canadian_row
