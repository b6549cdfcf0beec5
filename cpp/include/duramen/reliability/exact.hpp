// Under one given history, the US and Gamma-process models need no simulation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "duramen/core/roots.hpp"
#include "duramen/core/special.hpp"
#include "duramen/damage/gamma/model.hpp"
#include "duramen/damage/us/model.hpp"

namespace duramen::reliability {

// The x = B phi / tau_s at which the history just brings a piece of the US model to failure.
inline double us_critical_rate(const loads::History& history, double A, Team& team) {
    const double peak = loads::peak(history), spare = A - std::log(loads::duration(history));
    if (!(spare > 0)) return 0;
    if (!(peak > 1e-200)) return infinity;
    const auto log_damage = [&](double x) {
        double total = 0, moment = 0;
        for (std::size_t i = 0; i < history.size(); ++i) {
            team.check(i);
            const loads::Segment& s = history[i];
            const double below = x * (peak - s.high()), span = x * (s.high() - s.low());
            if (below > 100) continue;
            const double term = s.hours * std::exp(damage::log_mean_decay(span) - below);
            const double middle = span > 1e-4 ? 1 / span - 1 / std::expm1(span) : 0.5;
            total += term;
            moment += term * (s.high() - middle * (s.high() - s.low()));
        }
        return std::pair{std::log(total) + x * peak - A, moment / total};
    };
    double high = 1.5 * spare / peak;
    while (log_damage(high).first < 0 && high < 1e300) high *= 2;
    return newton_root(log_damage, spare / peak, high, high, 1e-13 * high);
}

// P(failure) at each phi, for the draw A, B, w, tau_m.
inline void us_exact(const loads::History& history, const double* draw,
                     const std::vector<double>& phi, double* p, Team& team) {
    const double x = us_critical_rate(history, draw[0], team);
    for (const double value : phi)
        *p++ = norm_cdf(std::log(draw[1] * value / (draw[3] * x)) / std::max(draw[2], 1e-12));
}

// The same for the Gamma process. As phi increases, ever more bands lie wholly above tau_star.
inline void gamma_exact(const std::vector<loads::Band>& curve, const double* draw,
                        const std::vector<double>& phi, double* p, Team& team) {
    const auto model = damage::GammaProcess::from_row(draw);
    double whole = 0;
    std::size_t i = 0;
    for (const double value : phi) {
        for (; i < curve.size() && curve[i].low * value >= model.tau_star; ++i) {
            team.check(i);
            const loads::Band& band = curve[i];
            whole += (band.high - band.low) * model.mean_g(band.first, band.last);
        }
        const double part = i < curve.size() ? model.band_shape(curve[i], value) : 0;
        *p++ = model.failure_probability(model.u * value * whole + part);
    }
}

}  // namespace duramen::reliability
