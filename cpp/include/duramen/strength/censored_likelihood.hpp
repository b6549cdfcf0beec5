// What pieces whose strength is known only to an interval add to the likelihoods of likelihood.hpp.
// Each is a probability of the normal score, and its derivatives are taken by differences.
#pragma once

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "duramen/strength/likelihood.hpp"

namespace duramen::strength {

// Rows of (low, high, label, count). The ends are values of v; the label is an MOE or a grade.
struct LabelledIntervals {
    struct Row {
        double low, high, label, count;
    };
    const Row* rows = nullptr;
    std::size_t n = 0;
};

namespace detail {

// Adds f(at) with its gradient and Hessian in the parameters `varied`, which are of order one.
template <class F>
void add_by_differences(Expansion& out, const std::vector<Eigen::Index>& varied, F&& f) {
    // Balances the rounding of second differences against the error of first ones.
    constexpr double h = 1e-4;
    const auto moved = [&](Eigen::Index i, Eigen::Index j, double step) {
        Eigen::VectorXd at = out.at;
        at[i] += step;
        if (j != i) at[j] += step;
        return f(at);
    };
    const double centre = f(out.at);
    Eigen::VectorXd bend = Eigen::VectorXd::Zero(out.at.size());
    out.value += centre;
    for (const Eigen::Index i : varied) {
        const double up = moved(i, i, h), down = moved(i, i, -h);
        bend[i] = (up - 2 * centre + down) / (h * h);
        out.gradient[i] += (up - down) / (2 * h);
        out.hessian(i, i) += bend[i];
        for (const Eigen::Index j : varied) {
            if (j >= i) break;
            const double both = (moved(i, j, h) - 2 * centre + moved(i, j, -h)) / (h * h);
            out.hessian(j, i) = out.hessian(i, j) += (both - bend[i] - bend[j]) / 2;
        }
    }
}

inline double score_at(const Eigen::VectorXd& at, double v) {
    return std::isinf(v) ? v : score_of_log_hazard(at[0] + at[1] * v);
}

}  // namespace detail

// The density of MOE in its bin, times the chance of the interval given MOE: y is then normal with
// mean ρ z and variance 1 - ρ².
inline void add_censored_pairs(Expansion& out, const LabelledIntervals& observations, double lower,
                               double upper, Team& team) {
    if (observations.n == 0 || !out.finite()) return;
    detail::add_by_differences(out, {0, 1, 2, 3, 4}, [&](const Eigen::VectorXd& at) {
        team.check();
        if (!(at[1] > 0)) return -infinity;
        const double tau = std::exp(at[4]), sigma = std::hypot(at[3], tau);
        const double rho = at[3] / sigma, s = tau / sigma;
        const double each =
            std::log(sigma) + NormalMass((lower - at[2]) / sigma, (upper - at[2]) / sigma).log();
        double sum = 0, low = 0, high = 0;
        for (std::size_t i = 0; i < observations.n; ++i) {
            const auto& row = observations.rows[i];
            if (i == 0 || row.low != observations.rows[i - 1].low ||
                row.high != observations.rows[i - 1].high)
                low = detail::score_at(at, row.low), high = detail::score_at(at, row.high);
            const double z = (row.label - at[2]) / sigma;
            const double inside = NormalMass((low - rho * z) / s, (high - rho * z) / s).log();
            sum += row.count * (inside - z * z / 2 - each);
        }
        return sum;
    });
}

// The chance of the grade and the interval together. Requires rows in the order of their grades.
inline void add_censored_grades(Expansion& out, const LabelledIntervals& observations, Team& team) {
    for (std::size_t first = 0, last = 0; first < observations.n && out.finite(); first = last) {
        while (last < observations.n &&
               observations.rows[last].label == observations.rows[first].label)
            ++last;
        const auto below = 2 + static_cast<Eigen::Index>(observations.rows[first].label);
        const Eigen::Index above = below + 1, size = out.at.size();
        std::vector<Eigen::Index> varied{0, 1, 2};
        if (below > 2) varied.push_back(below);
        if (above < size) varied.push_back(above);
        detail::add_by_differences(out, varied, [&](const Eigen::VectorXd& at) {
            team.check();
            const double s = 1 / std::hypot(1.0, at[2]);
            const double a = below > 2 ? at[below] * s : -infinity;
            const double b = above < size ? at[above] * s : infinity;
            if (!(at[1] > 0 && a < b)) return -infinity;
            const BinnedNormal grade(at[2] * s, a, b);
            double sum = 0;
            for (std::size_t i = first; i < last; ++i) {
                const auto& row = observations.rows[i];
                const double low = detail::score_at(at, row.low);
                const double high = detail::score_at(at, row.high);
                // The difference of the two tails that are smaller.
                const auto [wide, narrow] =
                    low > grade.mean() ? std::pair(grade.log_sf(low), grade.log_sf(high))
                                       : std::pair(grade.log_cdf(high), grade.log_cdf(low));
                sum += row.count * (grade.log_mass() + wide + log1m_exp(narrow - wide));
            }
            return sum;
        });
    }
}

}  // namespace duramen::strength
