// A law in the reliability study.
#pragma once

#include "duramen/core/special.hpp"
#include "duramen/damage/law/model.hpp"
#include "duramen/damage/task.hpp"

namespace duramen::damage {

// Each draw has tables of its own, so draws are taken one by one. A draw is the mean and the spread
// of the log of its own strength, if it has one, and then the law's numbers.
inline void law_study(const Task& task) {
    // As a share of the spread of log strength. What is left averages out over many lives, so one
    // life for all members gets a far finer search, and only one.
    const bool one_life = task.members.front().life == task.members.back().life &&
                          task.members.front().life == task.members[task.members.size() / 2].life;
    const double tolerance = one_life ? 0.001 : 0.05;
    const Plan& plan = task.plan;
    for (std::size_t draw = 0; draw < task.count; ++draw) {
        const double* row = task.rows[draw];
        const Law law(row + 2);
        const double spread = plan.strength ? plan.strength->spread : row[1];
        const double allowed = tolerance * plan.tolerance * std::clamp(spread, 0.01, 0.5);
        const Life* last = nullptr;
        double lead = 0, log_need = 0;
        for (const Member& member : task.members) {
            if (const Life& life = *member.life; &life != std::exchange(last, &life)) {
                const double top = std::max(plan.short_term ? life.peak : life.top(), no_stress);
                log_need =
                    std::log(top) - (plan.short_term ? 0 : law.critical(life, allowed, lead));
            }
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
