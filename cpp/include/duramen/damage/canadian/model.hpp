// The Canadian model (Foschi-Yao, in the form of Yang 2025, eq. 2.2). With the excess x = (tau -
// sigma0 tau_s)+,
//     d alpha / dt = P + Q alpha,   P = (a x)^b,   Q = (c x)^n.
// Everything is in logs, as b can pass 100.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "duramen/core/quadrature.hpp"
#include "duramen/core/roots.hpp"
#include "duramen/core/special.hpp"
#include "duramen/damage/stepping.hpp"

namespace duramen::damage {

// log S for S = sum over j >= 0 of f^j / ((p + 1) ... (p + j)), and d log S / d log f.
// Beyond any f at which a piece could still be whole, both are infinite.
inline std::pair<double, double> ramp_series(double f, double p) {
    if (!(f < 20 * p + 5000)) return {infinity, infinity};
    double term = 1, total = 1, moment = 0, log_scale = 0;
    for (double j = 1; term > 1e-17 * total; ++j) {
        term *= f / (p + j);
        total += term;
        moment += j * term;
        if (total > 1e200) {
            log_scale += std::log(total);
            term /= total;
            moment /= total;
            total = 1;
        }
    }
    return {log_scale + std::log(total), moment / total};
}

// a and c are per MPa; b, n > 0; 0 <= sigma0 < 1. A ramp at `reference_rate` defines tau_s.
class CanadianPiece {
   public:
    CanadianPiece(double log_a, double b, double log_c, double n, double sigma0,
                  double reference_rate = standard_rate)
        : log_a_(log_a),
          b_(b),
          log_c_(log_c),
          n_(n),
          sigma0_(sigma0),
          reference_rate_(reference_rate) {
        threshold_ = sigma0 / (1 - sigma0) * breaking_excess(reference_rate);
    }

    // sigma0 tau_s: no damage is done below this stress.
    double threshold() const { return threshold_; }

    // The stress at failure on a ramp from zero. At the reference rate it is tau_s.
    double strength(double rate = standard_rate) const {
        return rate == reference_rate_ && sigma0_ > 0 ? threshold_ / sigma0_
                                                      : threshold_ + breaking_excess(rate);
    }

    double advance(double log_alpha, const Segment& s) const {
        if (s.high() <= threshold_) return log_alpha;
        const double share =
            s.low() < threshold_ ? (s.high() - threshold_) / (s.high() - s.low()) : 1;
        return advance_excess(log_alpha, {s.hours * share, std::max(s.from - threshold_, 0.0),
                                          std::max(s.to - threshold_, 0.0)});
    }

   private:
    // Solves (a x)^b x / (k (b + 1)) S(f) = 1, with f = (c x)^n x / (k (n + 1)), in y = log x.
    double breaking_excess(double rate) const {
        const double top = (std::log(rate * (b_ + 1)) - b_ * log_a_) / (b_ + 1);
        const double p = (b_ + 1) / (n_ + 1), log_f0 = n_ * log_c_ - std::log(rate * (n_ + 1));
        const auto log_damage = [&](double y) {
            const auto [log_s, slope] = ramp_series(std::exp(log_f0 + (n_ + 1) * y), p);
            return std::pair{(b_ + 1) * (y - top) + log_s, b_ + 1 + (n_ + 1) * slope};
        };
        // Where f <= 1, log S <= 1; hence the lower end.
        const double bottom = std::min(top - 1 / (b_ + 1), -log_f0 / (n_ + 1));
        return std::exp(newton_root(log_damage, bottom, top, top, 1e-13 * (1 + std::abs(top))));
    }

    // The integral of Q over a segment of excess.
    double growth(const Segment& x) const {
        const double log_ratio = std::log(x.low() / x.high());
        const double mean =
            log_ratio < 0 ? std::expm1((n_ + 1) * log_ratio) / ((n_ + 1) * std::expm1(log_ratio))
                          : 1;
        return x.hours * mean * std::exp(std::min(n_ * (log_c_ + std::log(x.high())), 600.0));
    }

    // alpha <- alpha e^G + integral of P(t) exp(G from t on) dt. A hold and a ramp from or to zero
    // have closed forms. Other ramps are halved until a Gauss rule is exact to rounding.
    double advance_excess(double log_alpha, const Segment& x) const {
        if (log_alpha >= 0 || !(x.hours > 0) || !(x.high() > 0)) return log_alpha;
        const double g = growth(x), p = (b_ + 1) / (n_ + 1);
        const double log_most = std::log(x.hours) + b_ * (log_a_ + std::log(x.high()));
        if (log_most < log_alpha - 40) return log_alpha + g;  // P adds less than rounding does
        double log_mean;  // of the integrand, over P at the higher end
        if (x.from == x.to) {
            log_mean = g + log_mean_decay(g);
        } else if (x.low() <= 1e-17 * x.high() && g <= 300) {
            log_mean =
                (x.to > x.from ? ramp_series(g, p).first : falling_series(g, p)) - std::log(b_ + 1);
        } else if (g <= 8 && std::max({b_, n_, 11.0}) * std::log(x.high() / x.low()) <= 8) {
            const auto integrand = [&](double u) {
                const double now = x.from + (x.to - x.from) * u;
                return std::exp(b_ * std::log(now / x.high()) +
                                growth({x.hours * (1 - u), now, x.to}));
            };
            log_mean = std::log(integrate<16>(integrand, 0, 1));
        } else {
            const Segment half = x.head(x.hours / 2);
            return advance_excess(advance_excess(log_alpha, half), {half.hours, half.to, x.to});
        }
        return log_add_exp(log_alpha + g, log_most + log_mean);
    }

    // The log of the sum over j >= 0 of g^j / j! * p / (p + j).
    static double falling_series(double g, double p) {
        double term = 1, total = 1;
        for (double j = 1; term > 1e-17 * total; ++j) total += (term *= g / j) * p / (p + j);
        return std::log(total);
    }

    double log_a_, b_, log_c_, n_, sigma0_, reference_rate_, threshold_;
};

}  // namespace duramen::damage
