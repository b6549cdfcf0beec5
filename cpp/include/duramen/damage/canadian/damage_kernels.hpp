// The Canadian model's damage at the end of a life. With x the excess of the life's stress over a
// threshold, and G(t) the integral of Q = q x^n so far, it is proportional to
//     e^G(end) * integral of x^b e^-G(t) dt.
// This is the study's hot loop. Logs are in base 2, and G is over log 2.

namespace duramen::damage::DURAMEN_ISA {

// The log of the expression above, and G(end).
struct LifeDamage {
    Singles log, growth;
};

// `top` is the excess of the life's top stress, as a share of it. Lanes where it is 0 give nothing
// of use. `scratch` holds two registers for each of the holds, which must include all that pass a
// threshold.
DURAMEN_INLINE LifeDamage life_damage(loads::Holds holds, Singles top, Singles b, Singles n,
                                      Singles log_q, float* scratch) {
    // A hold whose term is this far below the largest adds less than 1e-3 of it, which is 1e-5 of
    // the strength.
    constexpr float negligible = 10;
    // Stands for the log of no excess: any n and b that are allowed make nothing of it.
    constexpr float none = -1e30f;
    // The logs get a loop of their own: processors overlap short chains of steps better.
    float* end = scratch;
    for (const loads::Hold& hold : holds) {
        const Singles x = top - hold.drop;
        store(end, x > 0.0f ? rough_log2(x) : singles(none));
        end += 2 * single_lanes;
    }
    // A hold's term is the log of its share of the integral, which at first allows for its own
    // share g of G only by a factor 1 / max(g, 1).
    Singles growth{}, best = singles(none);
    end = scratch;
    for (const loads::Hold& hold : holds) {
        const Singles log_x = load(end);
        const Singles log_g =
            clamp(n * log_x + (log_q + hold.log2_hours), -most_exponent, most_exponent);
        const Singles g = rough_exp2(log_g);
        const Singles term = b * log_x + (hold.log2_hours - max(log_g, 0.0f)) - growth;
        store(end, term);
        store(end + single_lanes, g);
        end += 2 * single_lanes;
        best = max(term, best);
        growth += g;
    }
    // Within a hold, 2^-G has the mean (1 - 2^-g) / (g log 2). With b near 40, few holds count.
    const Singles floor = top > 0.0f ? best - negligible : singles(single_infinity);
    Singles total = singles(1e-6f);
    for (const float* at = scratch; at < end; at += 2 * single_lanes) {
        const SingleMask counts = load(at) >= floor;
        if (!any(counts)) continue;
        const Singles g = min(load(at + single_lanes), most_exponent);
        const Singles share = rough_exp2(max(load(at) - best, -negligible)) *
                              (g < 1.0f ? mean_decay(g) : 1.0f - rough_exp2(-g));
        total += counts ? share : Singles{};
    }
    return {best + log2(total * log2ef) + growth, growth};
}

}  // namespace duramen::damage::DURAMEN_ISA
