// A staged law in the reliability study. For each life it finds the strength that just survives,
// and the distribution of strength is then integrated exactly (conditional Monte Carlo).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "duramen/core/special.hpp"
#include "duramen/damage/staged/model.hpp"
#include "duramen/damage/task.hpp"

namespace duramen::damage::staged {

// A draw is the mean and the spread of the log of its own strength, if it has one, and then the
// law's table, of this size.
inline constexpr std::size_t study_stages = 21, study_points = 256;
inline constexpr std::size_t study_columns = 2 + StagedLaw::width(study_stages, study_points);

// Whether a life breaks a piece whose log r under the life's top stress is y.
inline bool breaks(const StagedLaw& law, const Life& life, double y) {
    const auto depth = static_cast<float>(1.001 * (1 - std::exp(law.harmless() - y)));
    Progress progress;
    for (const loads::Hold& hold : life.within(std::max(depth, 0.0f))) {
        if (law.hold_on_even_points(progress, y + hold.log_ratio, hold.hours) < infinity)
            return true;
    }
    return false;
}

// The y that just breaks a piece, rounded to a lattice of the given spacing that is shifted by the
// uniform `shift`. A random shift makes the rounding unbiased. The lattice makes the answer
// independent of `guess`, so that the guess may come from another draw.
inline double critical(const StagedLaw& law, const Life& life, double spacing, double shift,
                       double guess) {
    // No stress ratio is further from 1 than this, in logs.
    constexpr double furthest = 21;
    // A peak of no duration may still break a new piece at once.
    const double above_top = life.peak > life.top() ? std::log(life.peak / life.top()) : 0;
    const double sudden = std::min(law.limit({}) - above_top, furthest);
    const auto at = [=](double i) { return (i + shift) * spacing; };
    const auto broken = [&](double i) {
        return at(i) >= sudden || (at(i) > -furthest && breaks(law, life, at(i)));
    };
    // Steps double until they pass the root, and bisection then closes in on it.
    double low = std::round(guess / spacing - shift), high = low, step = 1;
    if (broken(low)) {
        for (low -= 1; broken(low); low -= step *= 2) high = low;
    } else {
        for (high += 1; !broken(high); high += step *= 2) low = high;
    }
    while (high - low > 1) {
        const double middle = std::floor(0.5 * (low + high));
        (broken(middle) ? high : low) = middle;
    }
    return at(low + 0.5);
}

inline void run(const Task& task) {
    const Plan& plan = task.plan;
    const std::vector<WeightedSample>& samples = task.samples;
    const bool one_life = std::all_of(samples.begin(), samples.end(), [&](const auto& sample) {
        return sample.life == samples[0].life;
    });
    // As a share of the spread of log strength. Rounding to a tenth of it widens that spread by
    // 0.04%. It averages out only over many lives, so one life gets a far finer lattice.
    const double fineness = (one_life ? 0.001 : 0.1) * plan.tolerance;

    // Each sample's y under the last draw, and how far this draw has been from that one so far.
    std::vector<double> roots(samples.size(), -0.4);
    for (std::size_t draw = 0; draw < task.count; ++draw) {
        const double* row = task.rows[draw];
        const StagedLaw law(row + 2);
        const double spread = plan.strength ? plan.strength->spread : row[1];
        const double spacing = std::max(fineness * std::clamp(spread, 0.01, 0.5), 1e-7);
        double offset = 0, log_required = 0;
        for (std::size_t i = 0; i < samples.size(); ++i) {
            const Life& life = *samples[i].life;
            if (plan.short_term) {
                log_required = std::log(std::max(life.peak, no_stress));
            } else if (i == 0 || !one_life) {
                const double y =
                    critical(law, life, spacing, samples[i].uniform, roots[i] + offset);
                offset += (y - roots[i] - offset) / static_cast<double>(i + 1);
                roots[i] = y;
                log_required = std::log(std::max(life.top(), no_stress)) - y;
            }
            if (plan.strength) {
                task.add_required_strength(draw, samples[i].weight, log_required);
                continue;
            }
            for (std::size_t j = 0; j < plan.log_phi.size(); ++j) {
                const double z = (log_required + plan.log_phi[j] - row[0]) / row[1];
                task.sums[j * group_size + draw] += samples[i].weight * norm_cdf(z);
            }
        }
    }
}

inline const Kernel kernel{study_columns, study_columns, nullptr, run, false};

}  // namespace duramen::damage::staged
