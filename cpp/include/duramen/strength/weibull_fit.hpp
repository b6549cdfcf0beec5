// Two-parameter Weibull fits to complete and right-censored samples.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "duramen/core/roots.hpp"
#include "duramen/core/sort.hpp"
#include "duramen/strength/arrays.hpp"

namespace duramen::strength {

// Strengths as v = log(w / unit), with `unit` the largest, so that w^shape cannot overflow.
struct LogSample {
    std::vector<double> failed;
    std::vector<double> censored;
    double censored_at_top = 0;  // further pieces censored at v = 0
    double unit = 1;
};

// Keeps the lowest `keep` of n values and censors the rest at the last of them. `censored` may be
// null. Requires finite positive values and 1 <= keep <= n. `sorted` orders both lists.
inline LogSample log_sample(const double* values, const bool* censored, std::size_t n,
                            std::size_t keep, bool sorted, Team& team) {
    LogSample sample;
    const auto kept = static_cast<std::ptrdiff_t>(keep);
    if (censored) {
        // At a tie the failure comes first: the censored piece outlived it.
        std::vector<std::pair<double, bool>> pieces(n);
        for (std::size_t i = 0; i < n; ++i) pieces[i] = {values[i], censored[i]};
        std::nth_element(pieces.begin(), pieces.begin() + kept - 1, pieces.end());
        sample.unit = pieces[keep - 1].first;
        for (std::size_t i = 0; i < keep; ++i)
            (pieces[i].second ? sample.censored : sample.failed).push_back(pieces[i].first);
    } else {
        auto& w = sample.failed;
        w.assign(values, values + n);
        if (keep < n) std::nth_element(w.begin(), w.begin() + kept - 1, w.end());
        w.resize(keep);
        sample.unit = *std::max_element(w.begin(), w.end());
    }
    sample.censored_at_top = static_cast<double>(n - keep);
    for (auto* list : {&sample.failed, &sample.censored}) {
        if (sorted) sort_checked(team, list->begin(), list->end());
        DURAMEN_DISPATCH(log_ratios)(list->data(), list->size(), sample.unit);
    }
    return sample;
}

enum class FitStatus { converged, too_few, constant, unconverged };

struct WeibullFit {
    FitStatus status = FitStatus::converged;
    double shape = not_a_number;
    double location = not_a_number;  // log(scale / unit)
    double loglik = not_a_number;
    // Of log shape and log scale.
    double var_shape = not_a_number, covariance = not_a_number, var_scale = not_a_number;
};

namespace detail {

// Σ e^(k v) over all pieces, and the mean and variance of v under those weights.
struct Tilted {
    double total, mean, variance;
};

inline Tilted tilt(const LogSample& sample, double k) {
    double sums[] = {sample.censored_at_top, 0, 0};
    for (const auto* v : {&sample.failed, &sample.censored})
        DURAMEN_DISPATCH(add_tilted)(v->data(), v->size(), k, sums);
    const double mean = sums[1] / sums[0];
    return {sums[0], mean, std::max(sums[2] / sums[0] - mean * mean, 0.0)};
}

inline double mean_of(const std::vector<double>& values) {
    double sum = 0;
    for (const double v : values) sum += v;
    return sum / static_cast<double>(values.size());
}

// Σ log f over the r failures + Σ log S over the rest, given the pieces' total hazard.
inline double loglik(const LogSample& sample, const WeibullFit& fit, double mean, double hazard) {
    const auto r = static_cast<double>(sample.failed.size());
    return r * (log_ratio(fit.shape, sample.unit) + fit.shape * (mean - fit.location) - mean) -
           hazard;
}

}  // namespace detail

// The shape k solves m(k) - 1/k = mean of the failures' v, where m is the tilted mean. The left
// side increases with k, so the root is unique; it exists unless every failure is at the top.
// Each step linearises m alone and solves the quadratic, which keeps k positive.
inline WeibullFit maximum_likelihood(const LogSample& sample) {
    if (sample.failed.size() < 2) return {FitStatus::too_few};
    const auto r = static_cast<double>(sample.failed.size());
    const double mean = detail::mean_of(sample.failed);
    if (!(mean < 0)) return {FitStatus::constant};

    // m lies between -n / (e k) and 0, which brackets the root. The search is in log k.
    const double n = r + static_cast<double>(sample.censored.size()) + sample.censored_at_top;
    const double low = -std::log(-mean), high = low + std::log1p(n);
    double k = 0, next = 0;
    detail::Tilted at{};
    const auto excess = [&](double log_k) {
        k = std::exp(log_k);
        at = detail::tilt(sample, k);
        const double b = at.mean - mean - at.variance * k;
        const double root = std::sqrt(b * b + 4 * at.variance);
        next = b > 0 ? 2 / (b + root) : (root - b) / (2 * at.variance);
        const double miss = std::log(k / next);
        return std::pair(std::abs(miss) < 1e-8 ? 0.0 : miss, 1.0);
    };
    newton_root(excess, low, high, low, 0);
    if (!(std::abs(next - k) < 2e-8 * k)) return {FitStatus::unconverged};

    // Convergence is quadratic, so `next` is exact to rounding; so is this expansion.
    const double log_total = std::log(at.total / r) + (next - k) * at.mean;
    WeibullFit fit{FitStatus::converged, next, log_total / next};
    fit.loglik = detail::loglik(sample, fit, mean, r);
    const double shift = next * at.mean - log_total;
    fit.var_shape = 1 / (r * (1 + k * k * at.variance));
    fit.covariance = fit.var_shape * shift / next;
    fit.var_scale = (1 / r + fit.var_shape * shift * shift) / (next * next);
    return fit;
}

// Regresses the ordered failures' v on h = log(-log(1 - p)), p = (rank - 0.3) / (n + 0.4), with
// Johnson's adjusted ranks where censored pieces lie among them. Requires a sorted sample.
//
// The residuals are strongly correlated, so the usual standard errors would be far too small.
// Instead: the true cumulative hazard at failure i is H_i = Σ_(l <= i) E_l / (pieces at risk at l),
// with independent unit exponentials E, and both coefficients are linear in log H_i. The delta
// method about the mean of H_i gives their covariance.
inline WeibullFit least_squares(const LogSample& sample) {
    const auto& v = sample.failed;
    const std::size_t r = v.size();
    if (r < 2) return {FitStatus::too_few};
    if (v.front() == v.back()) return {FitStatus::constant};
    const double n = static_cast<double>(r + sample.censored.size()) + sample.censored_at_top;

    std::vector<double> h(r), at_risk(r), hazard(r);
    double rank = 0, cumulative = 0;
    for (std::size_t i = 0, gone = 0; i < r; ++i) {
        while (gone < sample.censored.size() && sample.censored[gone] < v[i]) ++gone;
        at_risk[i] = n - static_cast<double>(i + gone);
        rank += (n + 1 - rank) / (at_risk[i] + 1);
        h[i] = std::log(-std::log1p(-(rank - 0.3) / (n + 0.4)));
        hazard[i] = cumulative += 1 / at_risk[i];
    }
    const double mean_h = detail::mean_of(h), mean_v = detail::mean_of(v);
    double hh = 0, hv = 0;
    for (std::size_t i = 0; i < r; ++i) {
        hh += (h[i] - mean_h) * (h[i] - mean_h);
        hv += (h[i] - mean_h) * (v[i] - mean_v);
    }
    WeibullFit fit{FitStatus::converged, hh / hv, mean_v - mean_h * hv / hh, 0, 0, 0, 0};
    const double total = detail::tilt(sample, fit.shape).total;
    fit.loglik = detail::loglik(sample, fit, mean_v, total * std::exp(-fit.shape * fit.location));

    double slope = 0, intercept = 0;
    for (std::size_t i = r; i-- > 0;) {
        const double weight = (h[i] - mean_h) / hh;
        slope += weight / hazard[i];
        intercept += (1 / static_cast<double>(r) - mean_h * weight) / hazard[i];
        const double a = -slope / at_risk[i], b = intercept / (at_risk[i] * fit.shape);
        fit.var_shape += a * a;
        fit.covariance += a * b;
        fit.var_scale += b * b;
    }
    return fit;
}

inline WeibullFit fit_weibull(const LogSample& sample, bool regression) {
    return regression ? least_squares(sample) : maximum_likelihood(sample);
}

}  // namespace duramen::strength
