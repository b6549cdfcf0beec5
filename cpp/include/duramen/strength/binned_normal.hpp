// The normal score of strength within a grade: Y = ρ Z + s E given a < Z < b, where Z and E are
// independent standard normals and s = sqrt(1 - ρ²). Every pseudo-truncated distribution here is
// a monotone transform of Y, or a mixture of such.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "duramen/core/truncated_normal.hpp"
#include "duramen/strength/arrays.hpp"

namespace duramen::strength {

// Replaces n probabilities in (0, 1) by their quantiles, with vector instructions if it can.
inline void to_quantiles(const TruncatedNormal& bin, double* p, std::size_t n) {
    const double mass = std::exp(bin.log_mass());
    if (mass < 1e-250) {
        for (std::size_t i = 0; i < n; ++i) p[i] = bin.quantile_of_log(std::log(p[i]));
        return;
    }
    const double below = std::exp(bin.log_below()), above = std::exp(bin.log_above());
    DURAMEN_DISPATCH(bin_quantiles)(p, n, below, mass, above);
    for (std::size_t i = 0; i < n; ++i) p[i] = std::clamp(p[i], bin.low(), bin.high());
}

// The lower half of Y's distribution, for 0 <= ρ <= 1 and a < b.
class LowerTail {
   public:
    LowerTail(double rho, double a, double b)
        : bin_(a, b), rho_(rho), s_(std::sqrt((1 - rho) * (1 + rho))) {
        // Only a start for the quantile, so the cancellation in far bins does no harm.
        double variance = 1 - bin_.mean() * bin_.mean();
        if (std::isfinite(a)) variance += a * std::exp(log_norm_pdf(a) - bin_.log_mass());
        if (std::isfinite(b)) variance -= b * std::exp(log_norm_pdf(b) - bin_.log_mass());
        variance = variance > 0 ? std::min({variance, 1.0, (b - a) * (b - a) / 12}) : 0.0;
        spread_ = std::sqrt(s_ * s_ + rho * rho * variance);
    }

    const TruncatedNormal& bin() const { return bin_; }
    double mean() const { return rho_ * bin_.mean(); }
    double residual_sd() const { return s_; }

    // Z given Y = y is N(ρ y, s²). That gives log P(a < Z < b | y) and E[(Z - ρ y) / s | y, bin].
    struct Given {
        double log_mass, mean;
    };
    Given given(double y) const {
        const double a = bin_.low(), b = bin_.high();
        if (s_ == 0) return {a <= y && y <= b ? 0.0 : -infinity, 0.0};
        if (rho_ == 0) return {bin_.log_mass(), bin_.mean()};
        if (std::isinf(y)) return {y == a || y == b ? 0.0 : -infinity, 0.0};
        const NormalMass mass(std::fma(-rho_, y, a) / s_, std::fma(-rho_, y, b) / s_, (b - a) / s_);
        return {mass.log(), mass.mean()};
    }

    // log P(Y < y). The relative error of the probability stays near rounding however small it is.
    double log_cdf(double y) const {
        const double a = bin_.low(), b = bin_.high();
        if (y < -1e140) return -infinity;
        if (y > 1e140) return 0.0;
        if (rho_ == 0 || (a == -infinity && b == infinity)) return log_norm_cdf(y);
        if (s_ == 0 && y <= a) return -infinity;
        const double joint = s_ == 0 ? NormalMass(a, std::min(y, b)).log() : log_joint(y);
        return std::min(joint - bin_.log_mass(), 0.0);
    }

    // Solves log_cdf(y) = log_p <= log(1/2) by Halley's method. log_cdf is concave, so Newton's
    // step, which it falls back on, converges from anywhere and needs no bracket.
    double quantile_of_log(double log_p) const {
        const double a = bin_.low(), b = bin_.high();
        if (s_ == 0) return bin_.quantile_of_log(log_p);
        const double e = norm_ppf_log(log_p);
        if (rho_ == 0 || (a == -infinity && b == infinity)) return e;
        if (log_p == -infinity) return -infinity;
        const double least = rho_ * a + s_ * e, most = rho_ * b + s_ * e;
        double y = std::clamp(mean() + spread_ * e, least, most);
        for (int iteration = 0; iteration < 200; ++iteration) {
            const double log_g = log_cdf(y), miss = log_p - log_g;
            const Given at = given(y);
            const double slope = std::exp(log_norm_pdf(y) + at.log_mass - bin_.log_mass() - log_g);
            const double bend = 0.5 * miss * ((rho_ / s_ * at.mean - y) / slope - 1);
            const double step = miss / slope / (std::abs(bend) < 0.5 ? 1 + bend : 1.0);
            const double next = std::clamp(y + step, least, most);
            // The error after a step is of the order of miss³.
            if (std::abs(miss) < 2e-5 || std::abs(next - y) <= 4e-16 * std::abs(y)) return next;
            y = next;
        }
        return not_a_number;
    }

   private:
    // log ∫_a^b φ(z) Φ(u) dz, u = (y - ρ z) / s, for 0 < ρ < 1.
    //
    // Where u > 8.5, Φ(u) is 1 and the integral is closed. Elsewhere the integrand is a slowly
    // varying factor times exp(-z²/2 - min(u, 0)²/2), which peaks at z = ρ min(y, 0). Panels go
    // outwards from the peak, each short enough for that exponent's slope and curvature, until it
    // has fallen by 38. Offsets from the peak keep their digits as ρ → 1.
    double log_joint(double y) const {
        constexpr double sure = 8.5;
        const double a = bin_.low(), b = bin_.high(), k = rho_ / s_;
        const double edge = (y - sure * s_) / rho_;
        if (edge >= b) return bin_.log_mass();
        const double closed = edge > a ? NormalMass(a, edge).log() : -infinity;
        const double from = std::max(a, edge);
        const double z0 = std::clamp(rho_ * std::min(y, 0.0), from, b);
        const double u0 = std::fma(-rho_, z0, y) / s_, v0 = std::min(u0, 0.0);
        const auto exponent = [&](double d) {
            const double v = std::min(u0 - k * d, 0.0);
            const double change = v < 0 && v0 < 0 ? -k * d : v - v0;
            return -d * (z0 + 0.5 * d) - 0.5 * change * (v + v0);
        };
        const double top = log_norm_pdf(z0) - 0.5 * v0 * v0;
        if (top < -1e17)
            return log_add_exp(closed, top);  // the integral's log is below top's rounding

        double sum = 0;
        for (const double sign : {-1.0, 1.0}) {
            const double reach = sign < 0 ? z0 - from : b - z0;
            double done = 0;
            for (int panel = 0; panel < 64 && done < reach && exponent(sign * done) > -38;
                 ++panel) {
                const double d = sign * done;
                const double slope = std::abs(z0 + d - k * std::min(u0 - k * d, 0.0));
                const double length = std::min({reach - done, 4 * s_, 20 / (slope + 1e-300)});
                sum += DURAMEN_DISPATCH(panel_integral)(gauss_legendre<16>(), z0, u0, k, d,
                                                        sign * length);
                done = length == reach - done ? reach : done + length;
            }
        }
        return log_add_exp(closed, top + std::log(sum));
    }

    TruncatedNormal bin_;
    double rho_, s_, spread_;
};

struct Node {
    double at, weight;
};

// Requires -1 <= ρ <= 1 and a < b. Each half is the lower half of Y or of -Y, so neither tail
// is ever found by subtraction from 1.
class BinnedNormal {
   public:
    BinnedNormal(double rho, double a, double b)
        : sign_(rho < 0 ? -1.0 : 1.0),
          rho_(std::abs(rho)),
          lower_(rho_, rho < 0 ? -b : a, rho < 0 ? -a : b),
          upper_(rho_, rho < 0 ? a : -b, rho < 0 ? b : -a) {}

    double log_mass() const { return lower_.bin().log_mass(); }
    double mean() const { return lower_.mean(); }

    // log(density of Y / φ(y))
    double log_thinning(double y) const { return lower_.given(y).log_mass - log_mass(); }
    double log_pdf(double y) const { return log_norm_pdf(y) + log_thinning(y); }

    double log_cdf(double y) const {
        return y <= lower_.mean() ? lower_.log_cdf(y) : log1m_exp(upper_.log_cdf(-y));
    }
    double log_sf(double y) const {
        return y <= lower_.mean() ? log1m_exp(lower_.log_cdf(y)) : upper_.log_cdf(-y);
    }

    // The value with probability exp(log_p) <= 1/2 below it or, if `upper`, above it.
    double tail_quantile(double log_p, bool upper) const {
        return upper ? -upper_.quantile_of_log(log_p) : lower_.quantile_of_log(log_p);
    }

    // E[Z | Y = y, a < Z < b]
    double grade_mean(double y) const {
        return sign_ * (rho_ * y + lower_.residual_sd() * lower_.given(y).mean);
    }

    struct Draw {
        double z, y;
    };
    // From a uniform in (0, 1) and a standard normal.
    Draw draw(double uniform, double normal) const {
        double z = uniform;
        to_quantiles(lower_.bin(), &z, 1);
        return {sign_ * z, rho_ * z + lower_.residual_sd() * normal};
    }

    // A rule for E[f(Y)], with weights that sum to 1. Its panels end at the quantiles of normal
    // scores 0.5 apart from -`below` to `above`, which crowd into the shoulders as ρ → 1.
    std::vector<Node> rule(double below = 9, double above = 9) const {
        const auto& panel = gauss_legendre<16>();
        const auto end = [&](double e) { return tail_quantile(log_norm_cdf(-std::abs(e)), e > 0); };
        std::vector<Node> nodes;
        double total = 0, left = end(-below);
        for (double e = 0.5 - below; e <= above; e += 0.5) {
            const double right = end(e), width = right - left;
            for (std::size_t i = 0; width > 0 && i < panel.nodes.size(); ++i) {
                const double y = left + width * panel.nodes[i];
                nodes.push_back({y, width * panel.weights[i] * std::exp(log_pdf(y))});
                total += nodes.back().weight;
            }
            left = std::max(left, right);
        }
        if (!(total > 0)) return {{left, 1.0}};  // narrower than the spacing of doubles
        for (Node& node : nodes) node.weight /= total;
        return nodes;
    }

   private:
    double sign_, rho_;
    LowerTail lower_, upper_;
};

}  // namespace duramen::strength
