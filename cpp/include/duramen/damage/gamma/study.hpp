// The Gamma process in the reliability study.
#pragma once

#include "duramen/core/special.hpp"
#include "duramen/damage/gamma/model.hpp"
#include "duramen/damage/task.hpp"

namespace duramen::damage::gamma_row {

// A draw is u, a1, a2, a3, t1, t2, tau_star, xi, a4, t3 and the reference rate. Its row goes on
// with two tables. The first has the normal score of P(failure) at even steps of the fourth root of
// eta, in which it is nearly straight. The second has, for pieces at even steps of that score, the
// logs of the eta that breaks them and of their short-term strength.
inline constexpr std::size_t columns = 11, scores = 256, pieces = 33;
inline constexpr std::size_t first_root = columns, per_root = columns + 1, score = columns + 2,
                             piece = score + scores, width = piece + 2 * pieces;
inline constexpr double weakest_piece = -4, piece_step = 0.25;
// Below this eta, P(failure) is in proportion to it.
inline constexpr double least_shape = 1e-4;

inline double normal_score(double eta, double x) {
    const double z = eta < x ? norm_ppf(gamma_q(eta, x)) : -norm_ppf(gamma_p(eta, x));
    return std::clamp(z, -40.0, 40.0);  // where doubles run out
}

inline void prepare(const double* draw, double* row) {
    std::copy_n(draw, columns, row);
    const GammaProcess model = GammaProcess::from_row(draw);
    // The capacity of a piece is nearly Poisson with mean x. These ends are at scores of -39 and 9.
    const double x = 1 / model.xi;
    const double low = std::pow(std::max(x - 40 * std::sqrt(x), least_shape), 0.25);
    const double step = (std::pow(x + 9 * std::sqrt(x) + 25, 0.25) - low) / (scores - 1);
    const auto shape = [&](double place) { return std::pow(low + place * step, 4); };
    row[first_root] = low;
    row[per_root] = 1 / step;
    double* z = row + score;
    for (std::size_t i = 0; i < scores; ++i) z[i] = normal_score(shape(static_cast<double>(i)), x);

    for (std::size_t k = 0, i = 1; k < pieces; ++k) {
        const double wanted = weakest_piece + piece_step * static_cast<double>(k);
        while (i + 1 < scores && z[i] < wanted) ++i;
        const double eta =
            wanted < z[0] ? shape(0) * norm_cdf(wanted) / norm_cdf(z[0])
                          : shape(static_cast<double>(i) - (z[i] - wanted) / (z[i] - z[i - 1]));
        const double rate = draw[columns - 1];
        const auto excess = [&](double log_x) {
            const double t = std::exp(log_x) / rate, mean = model.mean_g(0, t);
            return std::pair{std::log(model.u * mean / eta) + log_x, model.g(t) / mean};
        };
        const double start = std::clamp(std::log(eta / model.u), -30.0, 30.0);
        const double strength =
            model.tau_star + std::exp(newton_root(excess, -40, 40, start, 1e-3));
        row[piece + 2 * k] = std::log(eta);
        row[piece + 2 * k + 1] = std::log(strength);
    }
}

}  // namespace duramen::damage::gamma_row

#define DURAMEN_KERNELS "duramen/damage/gamma/study_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage {

inline const Kernel gamma_kernel{gamma_row::columns, gamma_row::width, gamma_row::prepare,
                                 [](const Task& task) { DURAMEN_DISPATCH(gamma_study)(task); },
                                 false};

}  // namespace duramen::damage
