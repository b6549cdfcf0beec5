// Markov chains whose moves come from a mixture of multivariate t distributions.
//
// A move picks a component by its responsibility for the current point and takes a Crank-Nicolson
// step within it, or draws afresh from the whole mixture. Both are reversible with respect to the
// mixture q, so a target p accepts with the ratio of p / q. Short steps follow a curved ridge, one
// component after another; fresh draws jump between modes.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "duramen/core/random.hpp"
#include "duramen/damage/fitting/landscape.hpp"

namespace duramen::damage::fitting {

using Values = std::vector<double>;

// An index, with probability in proportion to its weight.
inline std::size_t pick(const Values& weights, Stream& stream) {
    double total = 0;
    for (const double weight : weights) total += weight;
    double left = stream.uniform() * total;
    std::size_t k = 0;
    while (k + 1 < weights.size() && (left -= weights[k]) > 0) ++k;
    return k;
}

// A point, and where it lies in a mixture.
struct Spot {
    Values v, distances, shares;  // squared Mahalanobis distances; responsibilities, in proportion
    double log_mixture = 0;
    std::array<double, 2> parts{};
    double log_ratio = 0;  // of the target to the mixture
};

struct Mixture {
    std::size_t d;
    double degrees;
    // For each component: its weight, log(weight / volume), mean, and lower Cholesky factor and
    // that factor's inverse, by rows.
    Values weights, log_heights, means, factors, inverses;

    // Fills in the distances, the shares and the log density (up to a constant).
    void locate(Spot& spot) const {
        const std::size_t count = weights.size();
        spot.distances.resize(count);
        spot.shares.resize(count);
        double top = -infinity, total = 0;
        for (std::size_t k = 0; k < count; ++k) {
            double distance = 0;
            for (std::size_t i = 0; i < d; ++i) {
                const double* row = &inverses[(k * d + i) * d];
                double z = 0;
                for (std::size_t j = 0; j <= i; ++j) z += row[j] * (spot.v[j] - means[k * d + j]);
                distance += z * z;
            }
            spot.distances[k] = distance;
            const double power = 0.5 * (degrees + static_cast<double>(d));
            spot.shares[k] = log_heights[k] - power * std::log(degrees + distance);
            top = std::max(top, spot.shares[k]);
        }
        for (double& share : spot.shares) total += share = std::exp(share - top);
        spot.log_mixture = top + std::log(total);
    }

    // A step of a share of a component's spread; 1 is a fresh draw.
    void propose(const Spot& from, double step, Stream& stream, double* to) const {
        const bool fresh = step == 1;
        const std::size_t k = pick(fresh ? weights : from.shares, stream);
        const double chi2 =
            2 * stream.gamma(0.5 * (degrees + (fresh ? 0 : static_cast<double>(d))));
        const double scale = step * std::sqrt((degrees + (fresh ? 0 : from.distances[k])) / chi2);
        const double keep = std::sqrt(1 - step * step), *mean = &means[k * d];
        for (std::size_t i = 0; i < d; ++i) to[i] = mean[i] + keep * (from.v[i] - mean[i]);
        for (std::size_t j = 0; j < d; ++j) {
            const double z = scale * stream.normal();
            for (std::size_t i = j; i < d; ++i) to[i] += factors[(k * d + i) * d + j] * z;
        }
    }
};

// How chains move.
struct Walk {
    const Mixture* mixture;
    // The step lengths, and the odds of trying each.
    Values steps, odds;
    // The target is base^powers[0] prior^powers[1] likelihood^powers[2]. There need be no base.
    const Mixture* base;
    std::array<double, 3> powers;
    // A chain records `length` states, `stride` moves apart.
    std::size_t length, stride;
    // Moves see only the rough likelihood. If `corrected`, each stride of them is one proposal,
    // accepted by the change in the ratio of the two likelihoods, so chains sample the precise one.
    bool corrected;
};

// Where chains put their results, by chain: states (length x d) and their parts (length x 2), and
// counts of the tries and the successes of each step length, and of strides that were refused.
struct Trail {
    double *states, *parts, *counts;
};

// Runs n chains in step, each on the stream of its own seed, from `points` with their `parts`.
inline void run_chains(const Landscape& landscape, const Walk& walk, std::size_t n,
                       const double* points, const double* parts, const std::uint64_t* seeds,
                       Trail trail, Team& team) {
    const Mixture& mixture = *walk.mixture;
    const std::size_t d = mixture.d, kinds = walk.steps.size(), tallies = 2 * kinds + 1;
    Spot trial, in_base;
    const auto place = [&](Spot& spot, const double* v, const double* found) {
        spot.v.assign(v, v + d);
        spot.parts = {found[0], found[1]};
        mixture.locate(spot);
        spot.log_ratio = walk.powers[1] * found[0] + walk.powers[2] * found[1] - spot.log_mixture;
        if (walk.base == nullptr) return;
        in_base.v = spot.v;
        walk.base->locate(in_base);
        spot.log_ratio += walk.powers[0] * in_base.log_mixture;
    };

    std::vector<Stream> streams;
    std::vector<Spot> now(n), before;
    std::vector<std::size_t> which(n);
    Values rows(n * d), found(2 * n), excess(n);  // excess: the precise less the rough likelihood
    std::fill_n(trail.counts, n * tallies, 0.0);
    if (walk.corrected) landscape.parts(points, n, true, found.data(), team);
    for (std::size_t c = 0; c < n; ++c) {
        streams.emplace_back(seeds[c]);
        place(now[c], points + c * d, parts + 2 * c);
        excess[c] = found[2 * c + 1] - parts[2 * c + 1];
    }

    const auto move = [&] {
        for (std::size_t c = 0; c < n; ++c) {
            which[c] = pick(walk.odds, streams[c]);
            mixture.propose(now[c], walk.steps[which[c]], streams[c], &rows[c * d]);
        }
        landscape.parts(rows.data(), n, false, found.data(), team);
        for (std::size_t c = 0; c < n; ++c) {
            place(trial, &rows[c * d], &found[2 * c]);
            ++trail.counts[c * tallies + which[c]];
            if (trial.log_ratio > now[c].log_ratio - streams[c].exponential()) {
                std::swap(now[c], trial);
                ++trail.counts[c * tallies + kinds + which[c]];
            }
        }
    };
    const auto correct = [&] {
        std::size_t moved = 0;
        for (std::size_t c = 0; c < n; ++c) {
            if (now[c].v == before[c].v) continue;
            std::copy_n(now[c].v.data(), d, &rows[moved * d]);
            which[moved++] = c;
        }
        if (moved > 0) landscape.parts(rows.data(), moved, true, found.data(), team);
        for (std::size_t i = 0; i < moved; ++i) {
            const std::size_t c = which[i];
            const double next = found[2 * i + 1] - now[c].parts[1];
            if (next - excess[c] > -streams[c].exponential()) {
                excess[c] = next;
            } else {
                now[c] = before[c];
                ++trail.counts[c * tallies + 2 * kinds];
            }
        }
    };

    for (std::size_t i = 0; i < walk.length; ++i) {
        if (walk.corrected) before = now;
        for (std::size_t j = 0; j < walk.stride; ++j) {
            team.check();
            move();
        }
        if (walk.corrected) correct();
        for (std::size_t c = 0; c < n; ++c) {
            std::copy_n(now[c].v.data(), d, trail.states + (c * walk.length + i) * d);
            std::copy_n(now[c].parts.data(), 2, trail.parts + (c * walk.length + i) * 2);
        }
    }
}

}  // namespace duramen::damage::fitting
