// Importance sampling of when a pulse comes. Brief loads in a sum may matter only when they
// coincide, which plain lives would hardly ever show.
//
// A steered life picks a pulse and a hold of the other loads, and puts the pulse anywhere that they
// overlap. Its density over a plain life's is the sum, over the pairs that do overlap, of
//     P(the pair is picked) / P(the pair overlaps by chance).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "duramen/core/random.hpp"
#include "duramen/loads/history.hpp"

namespace duramen::loads {

struct Coincidence {
    // `of_largest` is for finding design points, and no way to sample.
    enum Kind { by_chance, steered, of_largest } kind;
    // On return, the density of the life if `steered`, over that `by_chance`.
    double likelihood_ratio = 1;
};

// One pulse of `hours` in each period, which starts an offset of up to `slack` into it.
struct PulseTrain {
    double hours, every, slack;
    std::vector<double> sizes, offsets;

    double start(std::size_t k) const { return static_cast<double>(k) * every + offsets[k]; }

    // The total length of the times before t at which a pulse can start.
    double starts_before(double t) const {
        const double whole = std::floor(std::max(t, 0.0) / every);
        return std::min(whole * slack + std::clamp(t - whole * every, 0.0, slack), all_starts());
    }
    double all_starts() const { return static_cast<double>(sizes.size()) * slack; }
};

// The chance of picking each size: a third evenly, and a third each by two powers of the size. So
// the largest are picked most, and none too rarely. All are 0 if no size is above 0.
inline std::vector<double> pick_chances(std::vector<double> sizes) {
    const double top = sizes.empty() ? 0 : *std::max_element(sizes.begin(), sizes.end());
    if (!(top > 0)) return sizes;
    const auto fourth = [](double x) { return (x * x) * (x * x); };
    double count = 0, mild = 0, steep = 0;
    for (double& x : sizes) {
        x = x > 0 ? fourth(std::max(x / top, 1e-3)) : 0;
        count += x > 0;
        mild += x;
        steep += fourth(x) * x;
    }
    for (double& x : sizes) x = x > 0 ? (1 / count + x / mild + fourth(x) * x / steep) / 3 : 0;
    return sizes;
}

inline std::size_t pick(const std::vector<double>& chances, Coincidence::Kind kind, double u) {
    const auto likeliest = std::max_element(chances.begin(), chances.end()) - chances.begin();
    for (std::size_t k = 0; k < chances.size() && kind == Coincidence::steered; ++k) {
        if ((u -= chances[k]) < 0) return k;
    }
    return static_cast<std::size_t>(likeliest);
}

// Moves one of the pulses onto a hold of `others` if `how` says so, and updates its ratio.
inline void steer(PulseTrain& pulses, const History& others, Coincidence& how, Stream& stream) {
    // With three loads or more, two may have to coincide without the rest.
    constexpr double steered_share = 0.8;
    // For each hold: its end, and the starts of a pulse that would overlap it.
    std::vector<double> ends(others.size()), first(others.size()), span(others.size());
    std::vector<double> sizes(others.size());
    double now = 0;
    for (std::size_t s = 0; s < others.size(); ++s) {
        const double begin = now;
        ends[s] = now += others[s].hours;
        if (!(others[s].to > 0)) continue;
        first[s] = pulses.starts_before(begin - pulses.hours);
        span[s] = pulses.starts_before(now) - first[s];
        sizes[s] = span[s] > 0 ? others[s].to : 0;
    }
    const std::vector<double> of_holds = pick_chances(std::move(sizes));
    std::vector<double> of_pulses = pick_chances(pulses.sizes);
    const auto none = [](const std::vector<double>& x) {
        return std::none_of(x.begin(), x.end(), [](double p) { return p > 0; });
    };
    if (none(of_holds) || none(of_pulses)) return;

    if (how.kind == how.of_largest ||
        (how.kind == how.steered && stream.uniform() < steered_share)) {
        const std::size_t s = pick(of_holds, how.kind, stream.uniform());
        const std::size_t j = pick(of_pulses, how.kind, stream.uniform());
        const double place = first[s] + span[s] * stream.uniform();
        const std::size_t k =
            std::min(static_cast<std::size_t>(place / pulses.slack), pulses.sizes.size() - 1);
        std::swap(pulses.sizes[j], pulses.sizes[k]);
        std::swap(of_pulses[j], of_pulses[k]);
        pulses.offsets[k] =
            std::clamp(place - static_cast<double>(k) * pulses.slack, 0.0, pulses.slack);
    }

    double ratio = 0;
    for (std::size_t k = 0, from = 0; k < pulses.sizes.size(); ++k) {
        const double start = pulses.start(k);
        while (from < ends.size() && ends[from] <= start) ++from;
        for (std::size_t s = from; s < ends.size(); ++s) {
            if (of_holds[s] > 0) ratio += of_pulses[k] * of_holds[s] / span[s];
            if (ends[s] >= start + pulses.hours) break;
        }
    }
    how.likelihood_ratio *= 1 - steered_share + steered_share * ratio * pulses.all_starts();
}

}  // namespace duramen::loads
