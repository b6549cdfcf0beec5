// The Gamma-process model (Wong and Zidek 2019). Damage is a gamma process of scale xi in the clock
//     eta = u * integral from tau_star up of g(hours spent above tau) d tau,
// where g is a continuous broken power law that starts as t^a1.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "duramen/core/incomplete_gamma.hpp"
#include "duramen/core/random.hpp"
#include "duramen/damage/stepping.hpp"
#include "duramen/loads/duration_curve.hpp"

namespace duramen::damage {

// Exponents are >= 0 and breakpoints (hours) are positive and in order.
struct GammaProcess {
    double u;
    std::array<double, 4> exponents;
    std::array<double, 3> breakpoints;
    double tau_star, xi;

    // From u, a1, a2, a3, t1, t2, tau_star, xi, a4, t3.
    static GammaProcess from_row(const double* r) {
        return {r[0], {r[1], r[2], r[3], r[8]}, {r[4], r[5], r[9]}, r[6], r[7]};
    }

    double g(double t) const {
        if (t <= 0) return 0;
        double log_g = exponents[0] * std::log(t);
        for (std::size_t k = 0; k < 3 && t > breakpoints[k]; ++k) {
            log_g += (exponents[k + 1] - exponents[k]) * std::log(t / breakpoints[k]);
        }
        return std::exp(log_g);
    }

    // The mean of g over [first, last].
    double mean_g(double first, double last) const {
        if (!(last > first)) return g(first);
        double total = 0, from = first;
        for (std::size_t k = 0; k < 4; ++k) {
            const double to = k < 3 ? std::min(last, breakpoints[k]) : last,
                         power = exponents[k] + 1;
            if (to <= from) continue;
            total -= g(to) * to / power * std::expm1(power * std::log1p((from - to) / to));
            from = to;
        }
        return total / (last - first);
    }

    // One band's part of eta, when its stresses are multiplied by `phi`.
    double band_shape(const loads::Band& band, double phi = 1) const {
        const double width = band.high - std::max(band.low, tau_star / phi);
        if (width <= 0) return 0;
        const double last =
            band.first + (band.last - band.first) * (width / (band.high - band.low));
        return u * phi * width * mean_g(band.first, last);
    }

    // eta at the end of a history.
    double shape(const History& history, Team& team) const {
        const auto curve = loads::duration_curve(history, team);
        double total = 0;
        for (std::size_t i = 0; i < curve.size() && curve[i].high > tau_star; ++i) {
            team.check(i);
            total += band_shape(curve[i]);
        }
        return total;
    }

    // eta when a ramp from zero reaches `stress`.
    double ramp_shape(double stress, double rate = standard_rate) const {
        const double excess = std::max(stress - tau_star, 0.0);
        return u * excess * mean_g(0, excess / rate);
    }

    double failure_probability(double eta) const { return eta < 1e12 ? gamma_q(eta, 1 / xi) : 1.0; }
};

// One path of the process. It is refined by keyed beta bridges wherever it is looked at, so damage
// at any times, time to failure and strength all describe the same piece.
class GammaPiece {
   public:
    GammaPiece(const GammaProcess& model, std::uint64_t seed, std::uint64_t index)
        : model_(model), key_(Stream(seed, index).bits()) {}

    // Damage at clock time eta, which stays at 1 after failure.
    double damage(double eta) const {
        const Point point = descend([&](Point p) { return p.eta >= eta || p.alpha >= 1; });
        return eta > 0 ? std::min(point.alpha, 1.0) : 0.0;
    }

    // The clock time at which damage reaches 1.
    double capacity() const {
        return descend([](Point p) { return p.alpha >= 1; }).eta;
    }

    double strength(double rate = standard_rate) const {
        const double eta = capacity();
        const auto failed = [&](double stress) { return model_.ramp_shape(stress, rate) >= eta; };
        double high = model_.tau_star + 1;
        while (std::isfinite(high) && !failed(high)) high *= 2;
        return first_reached(failed, 0, high);
    }

    // `final_shape` is eta at the end of the history.
    double time_to_failure(const History& history, double final_shape, Team& team) const {
        const double eta = capacity();
        if (final_shape < eta) return infinity;
        const auto failed = [&](double t) {
            team.check();
            return model_.shape(loads::head(history, t), team) >= eta;
        };
        return first_reached(failed, 0, loads::duration(history));
    }

   private:
    struct Point {
        double eta, alpha;
    };

    // The first point of the path at which `passed` holds.
    template <class Passed>
    Point descend(Passed passed) const {
        const double cell = 1 + 1 / model_.xi;
        Stream cells(key_);
        Point left{0, 0}, right{0, 0};
        do {
            left = right;
            right = {left.eta + cell, left.alpha + model_.xi * cells.gamma(cell)};
        } while (!passed(right));
        std::uint64_t node = cells.bits();
        double half = cell;
        for (int depth = 0; depth < 48; ++depth) {
            half /= 2;
            Stream stream(node);
            // The log-odds of a Beta(half, half) variate; the gamma variates themselves underflow.
            double odds = std::log(stream.gamma(half + 1));
            odds -= std::log(stream.gamma(half + 1));
            odds += stream.exponential() / half;
            odds -= stream.exponential() / half;
            const Point middle{left.eta + half,
                               left.alpha + (right.alpha - left.alpha) / (1 + std::exp(odds))};
            const bool go_left = passed(middle);
            (go_left ? right : left) = middle;
            node = scatter(node + go_left);
        }
        return right;
    }

    GammaProcess model_;
    std::uint64_t key_;
};

}  // namespace duramen::damage
