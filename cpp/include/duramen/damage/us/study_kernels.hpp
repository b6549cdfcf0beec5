// A piece fails if x = B phi / tau_s passes the root of sum(hours e^(x s)) = e^A, so
// P(failure | life) = Phi(log(B phi / (tau_m x)) / w).

namespace duramen::damage::DURAMEN_ISA {

// Newton's method on a convex function, from above. It gives 0 if even no stress is too much.
inline Pack us_critical_rate(const Life& life, Pack A, double tolerance) {
    // Levels that together add less than e^-14 of the damage are left out.
    constexpr double negligible = 14;
    const loads::Level& top = life.levels[0];
    const double log_total = life.levels.back().log_above;
    if (!(top.stress > no_stress)) return A > log_total ? splat(infinity) : Pack{};
    Pack x = max(A - top.log_above, 0.0) / top.stress;
    Mask open = A > log_total;
    for (int i = 0; i < 100 && any(open); ++i) {
        const Pack reach = open ? (log_total - top.log_above + negligible) / x : Pack{};
        Pack total = splat(top.hours), first{}, second{};
        for (std::size_t k = 1; k < life.levels.size(); ++k) {
            const double drop = top.stress - life.levels[k].stress;
            if (!any(reach > drop)) break;
            const Pack term = reach > drop ? life.levels[k].hours * exp(x * -drop) : Pack{};
            total += term;
            first += term * drop;
            second += term * (drop * drop);
        }
        const Pack slope = top.stress * total - first;
        const Pack step = (x * top.stress + log(total) - A) * total / slope;
        x = open ? x - step : x;
        open &= step * step * second > 2 * tolerance * x * slope;
    }
    return A > log_total ? x : Pack{};
}

// The same for a ramp: u = x stress solves e^u - 1 = u e^c, with c = A + log(rate / stress) > 0.
inline Pack us_ramp_root(Pack c, Pack u) {
    Mask open = u > 0.0;
    for (int i = 0; i < 50 && any(open); ++i) {
        const Pack rise = -expm1(-u), step = (u + log(rise / u) - c) / (1.0 / rise - 1.0 / u);
        u = open ? max(u - step, 0.1 * u) : u;
        open &= abs(step) > 1e-2 * min(u, 10.0);  // the next step would be below 1e-5 u
    }
    return u;
}

inline void us_lanes(const Task& task) {
    const Plan& plan = task.plan;
    const Pack A = column(task, 0), w = column(task, 2), per_w = 1.0 / max(w, 1e-12);
    const Pack log_median = log(column(task, 1) / column(task, 3));  // of B / tau_s
    const Pack log_rate = log(column(task, 4));
    Pack u = max(A, 1.0), last_c = u;
    for (const Member& member : task.members) {
        if (plan.short_term) {
            const double log_peak = std::log(std::max(member.life->peak, no_stress));
            for (std::size_t j = 0; j < plan.log_phi.size(); ++j) {
                const double log_stress = log_peak + plan.log_phi[j];
                const Pack c = A + log_rate - log_stress, above = max(c, 1e-6);
                u = us_ramp_root(above, max(u + (above - last_c), above));
                last_c = above;
                const Pack p = norm_cdf((log_median + log_stress - log(u)) * per_w);
                add_to(task.sums + j * group_size, member.weight * (c > 0.0 ? p : splat(1)));
            }
            continue;
        }
        const Pack log_x = log(us_critical_rate(*member.life, A, 1e-6 * plan.tolerance));
        if (plan.strength) {
            // The piece's strength on the reference ramp is log(1 + e^c) tau_s / B.
            const Pack c = A + log_rate + log_median - w * member.normals[0];
            add_needs(task, member.weight, log(max(c, 0.0) + log1p(exp(-abs(c)))) - log_x);
            continue;
        }
        for (std::size_t j = 0; j < plan.log_phi.size(); ++j) {
            const Pack z = (log_median - log_x + plan.log_phi[j]) * per_w;
            add_to(task.sums + j * group_size, member.weight * norm_cdf(z));
        }
    }
}

inline void us_study(const Task& task) {
    for (std::size_t draw = 0; draw < task.count; draw += lanes) us_lanes(task.from(draw));
}

}  // namespace duramen::damage::DURAMEN_ISA
