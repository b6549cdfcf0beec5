// Weibull fits to interval-censored observations (Lawless 2003, chapter 2): strengths known only to
// lie between two limits, because the piece did not break, or was classed or rounded.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "duramen/strength/marquardt.hpp"
#include "duramen/strength/weibull_fit.hpp"

namespace duramen::strength {

// `count` pieces with low <= strength <= high. Low may be 0, and high infinite or equal to low.
struct Observation {
    double low, high, count;

    bool broke() const { return high < infinity; }
    // The stress by which the outcome was known.
    double reach() const { return broke() ? high : low; }
};

// Orders observations by their reach, failures first at a tie, and joins those that are equal.
inline void tally(std::vector<Observation>& observations, Team& team) {
    const auto key = [](const Observation& s) { return std::tuple(s.reach(), s.high, s.low); };
    sort_checked(team, observations.begin(), observations.end(),
                 [&](const Observation& a, const Observation& b) { return key(a) < key(b); });
    std::size_t kept = 0;
    for (const Observation& observation : observations) {
        if (kept > 0 && key(observations[kept - 1]) == key(observation)) {
            observations[kept - 1].count += observation.count;
        } else {
            observations[kept++] = observation;
        }
    }
    observations.resize(kept);
}

// Censors, at the reach of the piece of rank `keep`, all pieces known to be stronger. A class that
// holds that piece stays whole. Requires tallied observations.
inline void cut_tail(std::vector<Observation>& observations, double keep) {
    double seen = 0, beyond = 0, top = infinity;
    std::size_t kept = 0;
    for (const Observation& observation : observations) {
        if (observation.low >= top && observation.high > top) {
            beyond += observation.count;
            continue;
        }
        observations[kept++] = observation;
        if ((seen += observation.count) >= keep) top = std::min(top, observation.reach());
    }
    observations.resize(kept);
    if (beyond > 0) observations.push_back({top, infinity, beyond});
}

// The largest step h on which all the values lie, from the first; 0 if it is below `share` of
// their standard deviation. Unrounded values show themselves within the first few.
inline double common_step(const double* values, std::size_t n, double share) {
    if (n < 2) return 0;
    const Eigen::Map<const Eigen::ArrayXd> x(values, static_cast<Eigen::Index>(n));
    const double least = share * std::sqrt((x - x.mean()).square().mean());
    if (!(least > 0 && least < infinity)) return 0;
    double step = 0;
    for (std::size_t i = 1; i < n; ++i) {
        const double gap = std::abs(values[i] - values[0]);
        // Euclid's algorithm, with room for the error of decimals and of a change of unit.
        const double noise = 1e-3 * least;
        double a = step, b = gap;
        while (b > noise) a = std::exchange(b, std::abs(std::remainder(a, b)));
        if (a > 0 && a < least) return 0;
        if (a > 0 && gap > a / 2) step = gap / std::round(gap / a);
    }
    return step;
}

namespace detail {

// An interval in logarithms over the unit: its reach, and its width (0 if exact, negative if
// censored).
struct LogObservation {
    double v, width, count;
};

// With t = c + α v the log hazard, an interval has the probability e^(-H(low)) (1 - e^(-D)), where
// D = H(high) - H(low) = e^t (1 - e^(-α width)). In this form nothing cancels, however narrow or
// wide it is. The log-likelihood is concave in (c, α).
inline Expansion censored_likelihood(const std::vector<LogObservation>& observations,
                                     const Eigen::VectorXd& at) {
    Expansion out(at);
    const double c = at[0], alpha = at[1];
    double value = 0, g0 = 0, g1 = 0, h00 = 0, h01 = 0, h11 = 0;
    // A term f(s) of a variable s whose gradient is (1, slope).
    const auto add = [&](double f, double f1, double f2, double slope) {
        value += f, g0 += f1, g1 += f1 * slope;
        h00 += f2, h01 += f2 * slope, h11 += f2 * slope * slope;
    };
    for (const auto& [v, width, n] : observations) {
        if (const double low = v - std::max(width, 0.0); low > -infinity) {
            const double hazard = n * std::exp(c + alpha * low);
            add(-hazard, -hazard, -hazard, low);
        }
        if (width == 0) {
            add(n * (c + (alpha - 1) * v + std::log(alpha)), n, 0, v);
            g1 += n / alpha, h11 -= n / (alpha * alpha);
        } else if (width > 0) {
            const double share = -std::expm1(-alpha * width);
            const double q = share < 1 ? width * (1 - share) / share : 0;
            const double log_d = c + alpha * v + std::log(share), d = std::exp(log_d);
            if (d > 700) continue;  // certain to have broken by then
            const double f1 = d > 0 ? d / std::expm1(d) : 1;
            add(n * (log_d + std::log(d > 0 ? -std::expm1(-d) / d : 1)), n * f1,
                n * f1 * (1 - d - f1), v + q);
            if (q > 0) h11 -= n * f1 * q * (q + width);
        }
    }
    out.value = alpha > 0 ? value : -infinity;
    out.gradient << g0, g1;
    out.hessian << h00, h01, h01, h11;
    return out;
}

// Each piece at the middle of its interval.
inline LogSample middles(const std::vector<Observation>& observations, double unit) {
    LogSample sample;
    sample.unit = unit;
    for (const Observation& s : observations) {
        auto& list = s.broke() ? sample.failed : sample.censored;
        const double middle = s.broke() ? s.low + (s.high - s.low) / 2 : s.low;
        if (!s.broke() && middle == unit) {
            sample.censored_at_top += s.count;
        } else {
            list.insert(list.end(), static_cast<std::size_t>(s.count), middle);
        }
    }
    for (auto* list : {&sample.failed, &sample.censored})
        DURAMEN_DISPATCH(log_ratios)(list->data(), list->size(), unit);
    return sample;
}

}  // namespace detail

struct CensoredFit {
    WeibullFit fit;
    double unit, failures;
};

// Requires tallied observations. The regression takes each interval's middle, so none may overlap.
inline CensoredFit fit_censored(const std::vector<Observation>& observations, bool regression) {
    double unit = 0, failures = 0, exact = 0, highest_low = 0, lowest_high = infinity;
    for (const Observation& s : observations) {
        unit = std::max(unit, s.reach());
        failures += s.broke() ? s.count : 0, exact += s.low == s.high ? s.count : 0;
        highest_low = std::max(highest_low, s.low), lowest_high = std::min(lowest_high, s.high);
    }
    if (failures < 2) return {{FitStatus::too_few}, unit, failures};
    // One strength would then explain every piece, which takes an infinite shape.
    if (highest_low <= lowest_high) return {{FitStatus::constant}, unit, failures};
    if (regression || exact == failures)
        return {fit_weibull(detail::middles(observations, unit), regression), unit, failures};

    // The start has the logarithms' spread about the intervals' middles, and the right total
    // hazard.
    std::vector<detail::LogObservation> logs;
    double n = 0, sum = 0, square = 0, total = 0;
    for (const Observation& s : observations) {
        const double width = !s.broke() ? -1 : s.low > 0 ? log_ratio(s.high, s.low) : infinity;
        logs.push_back({log_ratio(s.reach(), unit), width, s.count});
        const double known = width > 0 && width < infinity ? width : 0;
        const double middle = logs.back().v - known / 2;
        n += s.count, sum += s.count * middle;
        square += s.count * (middle * middle + known * known / 12);
    }
    const double alpha = 1 / std::sqrt(std::max(square / n - sum * sum / (n * n), 1e-30));
    for (const auto& s : logs) total += s.count * std::exp(alpha * s.v);
    const Expansion top =
        maximise([&](const Eigen::VectorXd& at) { return detail::censored_likelihood(logs, at); },
                 Eigen::Vector2d(std::log(failures / total), alpha), 500);
    if (!top.converged) return {{FitStatus::unconverged}, unit, failures};

    const double c = top.at[0], shape = top.at[1];
    Eigen::Matrix2d jacobian;  // of log shape and log scale
    jacobian << 0, 1 / shape, -1 / shape, c / (shape * shape);
    const Eigen::Matrix2d root = covariance_root(-top.hessian, jacobian);
    const Eigen::Matrix2d cov = root * root.transpose();
    if (!cov.allFinite()) return {{FitStatus::unconverged}, unit, failures};
    return {{FitStatus::converged, shape, -c / shape, top.value - exact * std::log(unit), cov(0, 0),
             cov(0, 1), cov(1, 1)},
            unit,
            failures};
}

}  // namespace duramen::strength
