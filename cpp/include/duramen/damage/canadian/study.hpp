// The Canadian model in the reliability study.
#pragma once

#include "duramen/core/incomplete_gamma.hpp"
#include "duramen/core/roots.hpp"
#include "duramen/damage/canadian/direction.hpp"
#include "duramen/damage/canadian/model.hpp"
#include "duramen/damage/task.hpp"

namespace duramen::damage {

// Solves d = log S(f) / (b + 1) for log((n + 1) f) = log_f - (n + 1) share d; see CanadianPiece.
__attribute__((noinline)) inline double ramp_weakening(double log_f, double b, double n,
                                                       double share) {
    const double p = (b + 1) / (n + 1);
    const auto excess = [&](double d) {
        const double log_x = log_f - (n + 1) * share * d - std::log(n + 1), f = std::exp(log_x);
        // S = e^f f^-p Gamma(p + 1) P(p, f), and this far out P is 1, where the series is long.
        const auto [log_s, slope] =
            f > p + 5 * std::sqrt(p) + 15
                ? std::pair{f - p * log_x + Eigen::numext::lgamma(p + 1), f - p}
                : ramp_series(f, p);
        return std::pair{d - log_s / (b + 1), 1 + (n + 1) * share * slope / (b + 1)};
    };
    const double start =
        std::clamp((log_f - std::log(b + 1)) / ((n + 1) * share + 1e-3), 0.0, 100.0);
    return newton_root(excess, 0, 200, start, 1e-4);
}

// A run of phi over which a function of log phi is taken as a parabola through three nodes, and
// corrected at the checks. Too short a run has no checks, and is computed phi by phi.
struct PhiPanel {
    // The span in log phi: a factor of three.
    static constexpr double widest = 1.1;
    // With more checks, each would be too rarely picked.
    static constexpr std::size_t most_checks = 13;

    PhiPanel(const std::vector<double>& log_phi, std::size_t first) : begin(first), end(first) {
        while (end < log_phi.size() && log_phi[end] - log_phi[begin] <= widest) ++end;
        const double low = log_phi[begin], span = log_phi[end - 1] - low, middle = low + span / 2;
        const double reach = span / 2 * std::sqrt(0.75);  // Chebyshev's nodes
        nodes = {middle - reach, middle, middle + reach};
        if (end - begin <= nodes.size() || span < 1e-3) return;
        if (end - begin <= most_checks) {
            checks.assign(log_phi.data() + begin, log_phi.data() + end);
            return;
        }
        spacing = span / (most_checks - 1);
        for (double k = 0; k < most_checks; ++k) checks.push_back(low + k * spacing);
    }

    // -1, 0 and 1 at the nodes.
    float place(double log_phi) const {
        return static_cast<float>((log_phi - nodes[1]) / (nodes[2] - nodes[1]));
    }

    // How much of the correction at check k applies; none if negative.
    double share(std::size_t k, double log_phi) const {
        return spacing > 0 ? 1 - std::abs(log_phi - checks[k]) / spacing : log_phi == checks[k];
    }

    std::size_t begin, end;
    std::array<double, 3> nodes;
    std::vector<double> checks;
    double spacing = 0;
};

}  // namespace duramen::damage

#define DURAMEN_KERNELS "duramen/damage/canadian/damage_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/guess_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/population_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/line_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/roots_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/canadian/study_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::damage {

inline const Kernel canadian_kernel{
    canadian_row::columns, canadian_row::width, canadian_row::prepare,
    [](const Task& task) { DURAMEN_DISPATCH(canadian_study)(task); }, true};

}  // namespace duramen::damage
