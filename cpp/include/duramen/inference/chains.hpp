// Markov chains whose moves come from a mixture of multivariate t distributions.
//
// A move picks a component by its responsibility for the current point and takes a preconditioned
// Crank-Nicolson step within it (Cotter et al. 2013), or is an independence proposal from the whole
// mixture (Tierney 1994). Both are reversible with respect to the mixture q, so a target p accepts
// with the ratio of p / q. Short steps follow a curved ridge, one component after another;
// independent draws jump between modes.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "duramen/core/random.hpp"
#include "duramen/core/simd.hpp"
#include "duramen/inference/target.hpp"

#define DURAMEN_KERNELS "duramen/inference/mixture_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::inference {

using Values = std::vector<double>;

// An index below `count`, with probability in proportion to its weight.
inline std::size_t pick(const Values& weights, std::size_t count, Stream& stream) {
    double total = 0;
    for (std::size_t k = 0; k < count; ++k) total += weights[k];
    double left = stream.uniform() * total;
    std::size_t k = 0;
    while (k + 1 < count && (left -= weights[k]) > 0) ++k;
    return k;
}

// A point, and where it lies in a mixture.
struct State {
    Values v, distances, shares;  // squared Mahalanobis distances; responsibilities, in proportion
    double log_mixture = 0;
    std::array<double, 2> log_terms{};
    double log_ratio = 0;  // of the target to the mixture
};

struct Mixture {
    // For each component: its weight, log(weight / volume), mean, and lower Cholesky factor and
    // that factor's inverse, by rows.
    Mixture(std::size_t dimensions, double freedom, Values shares, const Values& log_heights,
            Values centres, Values roots, const Values& inverses)
        : d(dimensions),
          degrees(freedom),
          weights(std::move(shares)),
          means(std::move(centres)),
          factors(std::move(roots)),
          columns(simd::padded(weights.size())),
          table(columns * (1 + d * (d + 3) / 2)) {
        std::fill_n(table.begin(), columns, -infinity);
        for (std::size_t k = 0; k < weights.size(); ++k) {
            table[k] = log_heights[k];
            for (std::size_t i = 0, row = 1; i < d; ++i) {
                double& offset = table[row++ * columns + k];
                for (std::size_t j = 0; j <= i; ++j) {
                    const double entry = table[row++ * columns + k] = inverses[(k * d + i) * d + j];
                    offset -= entry * means[k * d + j];
                }
            }
        }
    }

    std::size_t d;
    double degrees;
    Values weights, means, factors;
    // What `locate_in` reads.
    std::size_t columns;
    Values table;

    // Fills in the distances, the shares and the log density (up to a constant).
    void locate(State& state) const {
        state.distances.resize(columns);
        state.shares.resize(columns);
        state.log_mixture =
            DURAMEN_DISPATCH(locate_in)(table.data(), columns, d, degrees, state.v.data(),
                                        state.distances.data(), state.shares.data());
    }

    // A step of a share of a component's spread; 1 is an independent draw.
    void propose(const State& from, double step, Stream& stream, double* to) const {
        const bool independent = step == 1;
        const std::size_t k = pick(independent ? weights : from.shares, weights.size(), stream);
        const double chi2 =
            2 * stream.gamma(0.5 * (degrees + (independent ? 0 : static_cast<double>(d))));
        const double scale =
            step * std::sqrt((degrees + (independent ? 0 : from.distances[k])) / chi2);
        const double keep = std::sqrt(1 - step * step), *mean = &means[k * d];
        for (std::size_t i = 0; i < d; ++i) to[i] = mean[i] + keep * (from.v[i] - mean[i]);
        for (std::size_t j = 0; j < d; ++j) {
            const double z = scale * stream.normal();
            for (std::size_t i = j; i < d; ++i) to[i] += factors[(k * d + i) * d + j] * z;
        }
    }
};

// How chains move.
struct Moves {
    const Mixture* proposal;
    // The step lengths, and the probability of trying each.
    Values steps, step_weights;
    // The target is initial^exponents[0] prior^exponents[1] likelihood^exponents[2]. `initial` may
    // be null.
    const Mixture* initial;
    std::array<double, 3> exponents;
    // A chain records `length` states, `stride` moves apart.
    std::size_t length, stride;
    // Moves see only the surrogate likelihood. With delayed acceptance (Christen and Fox 2005),
    // each stride of them is one proposal, accepted by the change in the ratio of the two
    // likelihoods, so that chains sample the exact posterior.
    bool delayed_acceptance;
};

// Where chains put their results, by chain: states (length x d) and their log terms (length x 2),
// and counts of the tries and the successes of each step length, and of strides that delayed
// acceptance rejected.
struct Trace {
    double *states, *log_terms, *counts;
};

// Runs n chains in step, each on the stream of its own seed, from `points` with their `log_terms`.
inline void run_chains(const TargetDensity& target, const Moves& moves, std::size_t n,
                       const double* points, const double* log_terms, const std::uint64_t* seeds,
                       Trace trace, Team& team) {
    const Mixture& mixture = *moves.proposal;
    const std::size_t d = mixture.d, kinds = moves.steps.size(), tallies = 2 * kinds + 1;
    State trial, in_initial;
    const auto place = [&](State& state, const double* v, const double* found) {
        state.v.assign(v, v + d);
        state.log_terms = {found[0], found[1]};
        mixture.locate(state);
        state.log_ratio =
            moves.exponents[1] * found[0] + moves.exponents[2] * found[1] - state.log_mixture;
        if (moves.initial == nullptr) return;
        in_initial.v = state.v;
        moves.initial->locate(in_initial);
        state.log_ratio += moves.exponents[0] * in_initial.log_mixture;
    };

    std::vector<Stream> streams;
    std::vector<State> now(n), before;
    std::vector<std::size_t> which(n);
    Values rows(n * d), found(2 * n), excess(n);  // excess: the exact less the surrogate likelihood
    std::fill_n(trace.counts, n * tallies, 0.0);
    if (moves.delayed_acceptance) target.log_terms(points, n, true, found.data(), team);
    for (std::size_t c = 0; c < n; ++c) {
        streams.emplace_back(seeds[c]);
        place(now[c], points + c * d, log_terms + 2 * c);
        excess[c] = found[2 * c + 1] - log_terms[2 * c + 1];
    }

    const auto move = [&] {
        for (std::size_t c = 0; c < n; ++c) {
            which[c] = pick(moves.step_weights, kinds, streams[c]);
            mixture.propose(now[c], moves.steps[which[c]], streams[c], &rows[c * d]);
        }
        target.log_terms(rows.data(), n, false, found.data(), team);
        for (std::size_t c = 0; c < n; ++c) {
            place(trial, &rows[c * d], &found[2 * c]);
            ++trace.counts[c * tallies + which[c]];
            if (trial.log_ratio > now[c].log_ratio - streams[c].exponential()) {
                std::swap(now[c], trial);
                ++trace.counts[c * tallies + kinds + which[c]];
            }
        }
    };
    const auto accept_or_reject = [&] {
        std::size_t moved = 0;
        for (std::size_t c = 0; c < n; ++c) {
            if (now[c].v == before[c].v) continue;
            std::copy_n(now[c].v.data(), d, &rows[moved * d]);
            which[moved++] = c;
        }
        if (moved > 0) target.log_terms(rows.data(), moved, true, found.data(), team);
        for (std::size_t i = 0; i < moved; ++i) {
            const std::size_t c = which[i];
            const double next = found[2 * i + 1] - now[c].log_terms[1];
            if (next - excess[c] > -streams[c].exponential()) {
                excess[c] = next;
            } else {
                now[c] = before[c];
                ++trace.counts[c * tallies + 2 * kinds];
            }
        }
    };

    for (std::size_t i = 0; i < moves.length; ++i) {
        if (moves.delayed_acceptance) before = now;
        for (std::size_t j = 0; j < moves.stride; ++j) {
            team.check();
            move();
        }
        if (moves.delayed_acceptance) accept_or_reject();
        for (std::size_t c = 0; c < n; ++c) {
            std::copy_n(now[c].v.data(), d, trace.states + (c * moves.length + i) * d);
            std::copy_n(now[c].log_terms.data(), 2, trace.log_terms + (c * moves.length + i) * 2);
        }
    }
}

}  // namespace duramen::inference
