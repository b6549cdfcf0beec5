// A law in the reliability study.
#pragma once

#include "duramen/core/special.hpp"
#include "duramen/damage/law/model.hpp"
#include "duramen/damage/task.hpp"

namespace duramen::damage {

// Each draw has tables of its own, so draws are taken one by one. A draw is the mean and the spread
// of the log of its own strength, if it has one, and then the law's numbers.
inline void law_study(const Task& task) {
    // As a share of the spread of log strength. The last step leaves far less.
    constexpr double tolerance = 0.01;
    const Plan& plan = task.plan;
    for (const Member& member : task.members) {
        const Life& life = *member.life;
        const double log_top =
            std::log(std::max(plan.short_term ? life.peak : life.top(), no_stress));
        for (std::size_t draw = 0; draw < task.count; ++draw) {
            const double* row = task.rows[draw];
            const double spread = plan.strength ? plan.strength->spread : row[1];
            const double allowed = tolerance * plan.tolerance * std::clamp(spread, 0.01, 0.5);
            const double log_need =
                log_top - (plan.short_term ? 0 : Law(row + 2).critical(life, allowed));
            if (plan.strength) {
                task.add_need(draw, member.weight, log_need);
                continue;
            }
            for (std::size_t j = 0; j < plan.log_phi.size(); ++j) {
                const double z = (log_need + plan.log_phi[j] - row[0]) / row[1];
                task.sums[j * group_size + draw] += member.weight * norm_cdf(z);
            }
        }
    }
}

inline const Kernel law_kernel{2 + Law::width, 2 + Law::width, nullptr, law_study, false};

}  // namespace duramen::damage
