// Log-likelihoods, with exact gradients and Hessians, of strength together with MOE or with grade.
//
// Strength enters as v, a linear function of log MOR. Its log cumulative hazard is t = c + α v and
// its normal score is y(t), so v has the log density log α + t - e^t. Constants are left out.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "duramen/core/threads.hpp"
#include "duramen/strength/binned_normal.hpp"
#include "duramen/strength/marquardt.hpp"

namespace duramen::strength {

namespace detail {

// Adds the Weibull terms for parameters (c, α) = out.at[0..1], and calls
// visit(index of the first, pieces) for each block. `weights` may be null. Returns their sum.
template <class Visit>
double add_strengths(const double* v, const double* weights, std::size_t n, Expansion& out,
                     Team& team, Visit&& visit) {
    constexpr std::size_t block = 512;
    const double c = out.at[0], alpha = out.at[1];
    double hazard[block], y[block], slope[block];
    double sums[5] = {};
    for (std::size_t first = 0; first < n; first += block) {
        team.check();
        const ScoredPieces pieces{std::min(block, n - first),
                                  v + first,
                                  weights ? weights + first : nullptr,
                                  hazard,
                                  y,
                                  slope};
        DURAMEN_DISPATCH(scores)(pieces.v, pieces.n, c, alpha, hazard, y, slope);
        DURAMEN_DISPATCH(add_hazards)(pieces, sums);
        visit(first, pieces);
    }
    const auto [total, sum_v, h0, h1, h2] = sums;
    out.value += total * (std::log(alpha) + c) + alpha * sum_v - h0;
    out.gradient[0] += total - h0;
    out.gradient[1] += total / alpha + sum_v - h1;
    out.hessian(0, 0) -= h0;
    out.hessian(0, 1) -= h1;
    out.hessian(1, 1) -= total / (alpha * alpha) + h2;
    return total;
}

// φ(z) / mass, and z made harmless where that is zero.
struct Edge {
    double z, density;
    Edge(double at, double log_mass) : z(at), density(std::exp(log_norm_pdf(at) - log_mass)) {
        if (density == 0) z = 0;
    }
};

}  // namespace detail

// n pairs (x, v), with x known to lie in [lower, upper].
struct Pairs {
    const double *x, *v, *weights;
    std::size_t n;
    double lower, upper;
};

// The Gaussian–Weibull log-likelihood at (c, α, μ, b, log τ), where x given y is N(μ + b y, τ²):
// b = ρ σ and τ² = (1 - ρ²) σ². In these terms it stays well conditioned as ρ → ±1.
inline Expansion gaussian_weibull_likelihood(const Pairs& pairs, const Eigen::VectorXd& at,
                                             Team& team) {
    Expansion out(at);
    if (!(at[1] > 0)) {
        out.value = -infinity;
        return out;
    }
    const double mu = at[2], b = at[3], tau2 = std::exp(2 * at[4]);
    ResidualSums sums;
    const double n = detail::add_strengths(pairs.v, pairs.weights, pairs.n, out, team,
                                           [&](std::size_t first, const ScoredPieces& pieces) {
                                               DURAMEN_DISPATCH(add_residuals)(
                                                   pieces, pairs.x + first, mu, b, sums);
                                           });
    const auto& [rr, rd, dd] = sums;
    out.value -= n * at[4] + 0.5 * rr / tau2;
    out.gradient[4] = rr / tau2 - n;
    out.hessian(4, 4) = -2 * rr / tau2;
    for (int j = 0; j < 4; ++j) {
        out.gradient[j] += rd[j] / tau2;
        out.hessian(j, 4) = -2 * rd[j] / tau2;
        for (int k = j; k < 4; ++k) out.hessian(j, k) -= dd[j][k] / tau2;
    }

    // The bin's term, -n log P(lower < x < upper), through μ and s = log σ = log(b² + τ²) / 2.
    const double variance = b * b + tau2, sigma = std::sqrt(variance);
    const double lo = (pairs.lower - mu) / sigma, hi = (pairs.upper - mu) / sigma;
    const double log_mass = NormalMass(lo, hi, (pairs.upper - pairs.lower) / sigma).log();
    const detail::Edge low(lo, log_mass), high(hi, log_mass);
    double m[4];
    for (int j = 0; j < 4; ++j)
        m[j] = std::pow(low.z, j) * low.density - std::pow(high.z, j) * high.density;
    const double mu_s = (m[2] - m[0] - m[0] * m[1]) / sigma, s_s = m[3] - m[1] - m[1] * m[1];
    const double s_b = b / variance, s_tau = tau2 / variance;
    out.value -= n * log_mass;
    out.gradient[2] -= n * m[0] / sigma;
    out.gradient[3] -= n * m[1] * s_b;
    out.gradient[4] -= n * m[1] * s_tau;
    out.hessian(2, 2) -= n * (m[1] - m[0] * m[0]) / variance;
    out.hessian(2, 3) -= n * mu_s * s_b;
    out.hessian(2, 4) -= n * mu_s * s_tau;
    out.hessian(3, 3) -= n * (s_s * s_b * s_b + m[1] * (1 / variance - 2 * s_b * s_b));
    out.hessian(3, 4) -= n * (s_s - 2 * m[1]) * s_b * s_tau;
    out.hessian(4, 4) -= n * (s_s * s_tau + 2 * m[1] * (1 - s_tau)) * s_tau;
    out.symmetrise();
    return out;
}

// The expected information of one pair, in the same parameters: minus the Hessian of a weighted
// sample, the product of rules for x in its bin and for y given x.
inline Eigen::MatrixXd expected_information(double lower, double upper, const Eigen::VectorXd& at,
                                            Team& team) {
    const double tau = std::exp(at[4]), sigma = std::hypot(at[3], tau);
    const BinnedNormal bin(1, (lower - at[2]) / sigma, (upper - at[2]) / sigma);
    std::vector<double> x, v, weights;
    for (const Node& z : bin.rule()) {
        // The trapezoid rule is exact to rounding for so smooth an integrand.
        for (double e = -9; e <= 9; e += 0.5) {
            x.push_back(at[2] + sigma * z.at);
            v.push_back((log_hazard_of_score((at[3] * z.at + tau * e) / sigma) - at[0]) / at[1]);
            weights.push_back(z.weight * 0.5 * norm_pdf(e));
        }
    }
    const Pairs pairs{x.data(), v.data(), weights.data(), x.size(), lower, upper};
    return -gaussian_weibull_likelihood(pairs, at, team).hessian;
}

// The log-likelihood of strengths and grades at (c, α, k, κ_1 ... κ_(G-1)), where
// P(grade g | y) = Φ(κ_(g+1) - k y) - Φ(κ_g - k y), κ_0 = -∞ and κ_G = ∞. This is a grading
// variable with correlation ρ = k / sqrt(1 + k²), cut at κ / sqrt(1 + k²). Requires 0 <= grade < G.
inline Expansion graded_likelihood(const double* v, const std::int64_t* grade, std::size_t n,
                                   const Eigen::VectorXd& at, Team& team) {
    Expansion out(at);
    bool inside = at[1] > 0;
    for (Eigen::Index j = 4; j < at.size(); ++j) inside = inside && at[j - 1] < at[j];
    if (!inside) {
        out.value = -infinity;
        return out;
    }
    const double k = at[2];
    auto& hessian = out.hessian;
    // y1 and y2 are the first two derivatives of y in t.
    const auto add = [&](std::size_t i, double y, double y1, double y2) {
        const Eigen::Index below = 2 + grade[i], above = below + 1;
        const double lo = below > 2 ? at[below] - k * y : -infinity;
        const double hi = above < at.size() ? at[above] - k * y : infinity;
        const double log_mass = NormalMass(lo, hi).log();
        const detail::Edge low(lo, log_mass), high(hi, log_mass);
        // Derivatives of log_mass in its two ends, then in k y, whose gradient is d.
        const double ll = low.density * (low.z - low.density), lh = low.density * high.density;
        const double hh = -high.density * (high.z + high.density);
        const double first = low.density - high.density, second = ll + 2 * lh + hh;
        const double d[] = {k * y1, k * y1 * v[i], y};
        out.value += log_mass;
        for (int j = 0; j < 3; ++j) {
            out.gradient[j] += first * d[j];
            for (int l = j; l < 3; ++l) hessian(j, l) += second * d[j] * d[l];
            if (below > 2) hessian(j, below) -= (ll + lh) * d[j];
            if (above < at.size()) hessian(j, above) -= (lh + hh) * d[j];
        }
        hessian(0, 0) += first * k * y2;
        hessian(0, 1) += first * k * y2 * v[i];
        hessian(1, 1) += first * k * y2 * v[i] * v[i];
        hessian(0, 2) += first * y1;
        hessian(1, 2) += first * y1 * v[i];
        if (below > 2) {
            out.gradient[below] -= low.density;
            hessian(below, below) += ll;
        }
        if (above < at.size()) {
            out.gradient[above] += high.density;
            hessian(above, above) += hh;
            if (below > 2) hessian(below, above) += lh;
        }
    };
    detail::add_strengths(v, nullptr, n, out, team, [&](std::size_t first, const ScoredPieces& p) {
        for (std::size_t j = 0; j < p.n; ++j)
            add(first + j, p.y[j], p.slope[j],
                p.slope[j] * (1 - p.hazard[j] + p.y[j] * p.slope[j]));
    });
    out.symmetrise();
    return out;
}

}  // namespace duramen::strength
