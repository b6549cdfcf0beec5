// A piece fails if x = B phi / tau_s passes the root of sum(hours e^(x s)) = e^A, so
// P(failure | life) = Phi(log(B phi / (tau_m x)) / w). Errors in the sum's log are divided by A, so
// single precision leaves the root good to about 1e-6.

namespace duramen::damage::DURAMEN_ISA {

// x times the top stress, by Newton's method on a convex function, from above. It is 0 if even no
// stress is too much.
inline Singles us_critical(const Life& life, Singles A) {
    // Levels that together add less than e^-12 of the damage are left out.
    constexpr float negligible = 12, tolerance = 1e-6f;
    const loads::Level& top = life.levels[0];
    const auto log_hours = static_cast<float>(top.log_above);
    const auto log_total = static_cast<float>(life.levels.back().log_above);
    if (!(top.stress > no_stress)) return A > log_total ? singles(1e30f) : Singles{};
    const double per_top = 1 / top.stress, per_hours = 1 / top.hours;
    Singles x = max(A - log_hours, 0.0f);
    SingleMask open = A > log_total;
    for (int i = 0; i < 100 && any(open); ++i) {
        const Singles reach = open ? (log_total - log_hours + negligible) / x : Singles{};
        Singles total = singles(1), first{}, second{};
        for (std::size_t k = 1; k < life.levels.size(); ++k) {
            const auto drop = static_cast<float>(1 - life.levels[k].stress * per_top);
            if (!any(reach > drop)) break;
            const auto hours = static_cast<float>(std::min(life.levels[k].hours * per_hours, 1e30));
            const Singles term =
                reach > drop ? hours * exp2(max(x * (-drop * log2ef), -120.0f)) : Singles{};
            total += term;
            first += term * drop;
            second += term * (drop * drop);
        }
        const Singles slope = total - first,
                      step = (x + log(total) + log_hours - A) * total / slope;
        x = open ? x - step : x;
        open &= step * step * second > 2 * tolerance * x * slope;
    }
    return A > log_total ? x : Singles{};
}

// The same for a ramp: u = x stress solves e^u - 1 = u e^c, with c = A + log(rate / stress) > 0.
DURAMEN_INLINE Singles us_ramp_root(Singles c, Singles u) {
    SingleMask open = u > 0.0f;
    for (int i = 0; i < 50 && any(open); ++i) {
        const Singles rise = 1.0f - bounded_exp(-u);
        const Singles step = (u + log(rise / u) - c) * rise * u / (u - rise);
        u = open ? max(u - step, 0.5f * u) : u;
        open &= abs(step) > 0.01f * min(u, 20.0f);  // the next step would be below 1e-5 u
    }
    return u;
}

// The log to nearly all of a float's digits, for the last step, which nothing divides.
DURAMEN_INLINE Singles close_log(Singles x) {
    const Singles rough = log2(max(x, 1e-30f));
    return ln2f * rough + (max(x, 1e-30f) * exp2(-rough) - 1.0f);
}

inline void us_lanes(const Task& task) {
    // Below this c, a piece breaks as the ramp begins.
    constexpr float least_c = 0.02f;
    const Plan& plan = task.plan;
    const Singles A = column(task, 0), w = column(task, 2);
    const Singles per_w = 1.0f / max(w, 1e-12f), log_rate = log(column(task, 4));
    const Singles log_median = close_log(column(task, 1) / column(task, 3));  // of B / tau_s
    Singles u = max(A, 1.0f), last_c = u;
    RequiredStrengths required(task, single_lanes);
    const Life* last = nullptr;
    Singles x{};
    for (const WeightedSample& sample : task.samples) {
        const Life& life = *sample.life;
        const double log_top =
            std::log(std::max(plan.short_term ? life.peak : life.top(), no_stress));
        const auto log_stress = [&](std::size_t j) {
            return static_cast<float>(log_top + plan.log_phi[j]);
        };
        if (plan.short_term) {
            for (std::size_t j = 0; j < plan.log_phi.size(); ++j) {
                const Singles c = A + log_rate - log_stress(j), above = max(c, least_c);
                u = us_ramp_root(above, max(u + (above - last_c), above));
                last_c = above;
                const Singles z = (log_median + log_stress(j) - close_log(u)) * per_w;
                add_score(task, j, sample.weight, c > least_c ? z : singles(single_infinity));
            }
            continue;
        }
        // A past that all members share is the life of every sample.
        if (std::exchange(last, &life) != &life) x = us_critical(life, A);
        const Singles log_x = x > 0.0f ? close_log(x) : singles(-single_infinity);
        if (plan.strength) {
            // The piece's strength on the reference ramp is log(1 + e^c) tau_s / B.
            const Singles c = A + log_rate + log_median - w * static_cast<float>(sample.normals[0]);
            required.add(sample.weight,
                         close_log(softplus(c)) - log_x + static_cast<float>(log_top));
            continue;
        }
        for (std::size_t j = 0; j < plan.log_phi.size(); ++j)
            add_score(task, j, sample.weight, (log_median - log_x + log_stress(j)) * per_w);
    }
    required.finish();
}

inline void us_study(const Task& task) {
    for (std::size_t draw = 0; draw < task.count; draw += single_lanes) us_lanes(task.from(draw));
}

}  // namespace duramen::damage::DURAMEN_ISA
