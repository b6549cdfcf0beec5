// The Canadian model's failure time distribution, in the terms of leg_kernels.hpp.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// The range of r, within which e^r and its products stay finite, and its floor at the start.
inline constexpr double max_r = 400, least_ratio = 1e-150;
// Log damage is convex in r, so a step upwards may overshoot; one downwards cannot.
inline constexpr double max_rise = 2;
// Several times what bisection needs to take the range of r to the last bit.
inline constexpr int max_search_steps = 300;
// A bracket narrower than this share of the tolerance, or than rounding, holds a leap and no root.
inline constexpr double pinned_share = 1e-5, least_bracket = 1e-13;
// Stands for the excess of a load below the threshold, whose log must be finite.
inline constexpr double no_excess = 1e-200;
// The normal density is taken as zero beyond this score, short of subnormal numbers.
inline constexpr double max_score = 35, least_log_bell = -620;
// Lattice points whose searches take turns: enough to overlap, and few enough for the cache.
inline constexpr std::size_t points_in_turn = 64;

// The search for the piece that fails exactly at a given moment. The unknown is
// r = log(peak excess / x_s): it is unbounded, and log(alpha) is close to linear in it.
struct Search {
    Effects e;
    Pack weight, log_scale;  // log_scale = log(k_s (b + 1))
    Pack r, low, high;
    Pack log_a, speed;   // the critical log a, and how fast it falls per hour
    Pack held_strength;  // the critical tau_s at the end of the hold
    double least, most;  // no piece's log a lies outside these
    bool done;
};

// One safeguarded Newton step.
template <Phase phase>
DURAMEN_INLINE void advance(Search& s, const Moment& m, double reference_rate, double tolerance) {
    const Effects& e = s.e;
    const double peak = m.level > m.reloaded ? m.level : m.reloaded;
    const Pack ratio = exp(s.r), part = e.rest / (e.sigma0 + e.rest * ratio);
    const Pack xs = peak * part, log_xs = log(xs), x = xs * ratio, log_x = log_xs + s.r;
    // d log x_s / dr = -shrink, and d log x / dr = 1 - shrink.
    const Pack shrink = part * ratio;
    const Ramp standard = ramp_to(e, xs, log_xs, 1 / reference_rate);

    // log(alpha) = top + log(v k_s / S_s) - (b + 1) log x_s, and `slope` is from x alone.
    Pack top, v, slope, rate;
    if (phase != reload) {
        const Leg only = leg<phase == hold>(e, x, log_x, 1 / m.rate, m.held);
        top = (e.b1 - 1.0) * log_x + only.lift;
        v = only.v;
        slope = only.slope * (1.0 - shrink);
        rate = only.ramp.q + only.feed;
    } else {
        // The lower of the two loads may be under the threshold.
        const Pack lower = x - std::fabs(m.level - m.reloaded);
        const Pack other = max(lower, no_excess), log_other = log(other);
        const Pack other_pull = lower > 0.0 ? (1.0 - shrink) * x / other : Pack{};
        const bool past = m.reloaded > m.level;
        const Pack log_x1 = past ? log_other : log_x, log_x2 = past ? log_x : log_other;
        const Pack pull1 = past ? other_pull : 1.0 - shrink;
        const Pack pull2 = past ? 1.0 - shrink : other_pull;
        const Leg one = leg<true>(e, past ? other : x, log_x1, 1 / m.rate, m.held);
        const Leg two = leg<false>(e, past ? x : other, log_x2, 1 / m.reload_rate, 0);
        const Mask absent = lower <= 0.0;
        const Pack drop = absent ? splat(-1 / no_excess) : Pack{};
        const Pack top1 = (e.b1 - 1.0) * log_x1 + one.lift + two.ramp.f + (past ? drop : Pack{});
        const Pack top2 = (e.b1 - 1.0) * log_x2 + two.lift + (past ? Pack{} : drop);
        const Pack small = exp(max(-abs(top1 - top2), negligible));
        const Pack v1 = top1 > top2 ? one.v : one.v * small;
        const Pack v2 = top1 > top2 ? two.v * small : two.v;
        top = max(top1, top2);
        v = v1 + v2;
        const Pack share1 = v1 / v, share2 = v2 / v;
        slope = share1 * (one.slope * pull1 + two.ramp.f * (e.n + 1.0) * pull2) +
                share2 * two.slope * pull2;
        rate = two.ramp.q + share2 * two.feed;
        if (!past) rate = absent ? Pack{} : rate;
    }
    const Pack over = standard.sum - 1.0;
    const Pack log_sum =
        any(over > short_series) ? log(standard.sum) + standard.beyond : over - 0.5 * over * over;
    const Pack gap = top + log(v * reference_rate) - log_sum - e.b1 * log_xs;
    const Pack lean = (e.b1 + standard.bend) * shrink;  // b * d log a / dr
    const Pack per_slope = 1.0 / (slope + lean), step = min(-gap * per_slope, max_rise);

    // The critical log a rises with r, so once it is out of range and heading away it is known
    // well enough. That spares the many steps that a runaway Q would take.
    const Pack log_a = (s.log_scale - log_sum - e.b1 * log_xs) * e.per_b;
    const Mask lost = (((s.r <= -max_r) | (log_a < s.least)) & (gap > 0.0)) |
                      (((s.r >= max_r) | (log_a > s.most)) & (gap < 0.0));
    // With a large Q, damage leaps where the threshold passes the lower load. A root there stays
    // put.
    const Mask open = abs(gap) > tolerance;
    const Mask pinned =
        open & (s.high - s.low < std::fmax(pinned_share * tolerance, least_bracket));
    const Mask settled = ~open | pinned | lost;
    s.low = gap < 0.0 ? s.r : s.low;
    s.high = gap > 0.0 ? s.r : s.high;
    const Pack next = s.r + step;
    const Mask inside = (next >= s.low) & (next <= s.high) & ~lost;
    s.r = clamp(inside ? next : settled ? s.r : 0.5 * (s.low + s.high), -max_r, max_r);
    s.done = all(settled);
    s.log_a = log_a + (inside ? lean * step * e.per_b : Pack{});
    s.speed = pinned ? Pack{} : lean * e.per_b * rate * per_slope;
}

// The packs take their steps in turn, so that the processor can overlap them.
template <Phase phase>
inline void solve(Search* all_searches, std::size_t count, const Moment& m, double reference_rate,
                  double tolerance) {
    for (Search* s = all_searches; s < all_searches + count; ++s) {
        s->low = splat(-max_r - 1);
        s->high = splat(max_r + 1);
        s->done = false;
    }
    bool busy = true;
    for (int iteration = 0; busy && iteration < max_search_steps; ++iteration) {
        busy = false;
        for (Search* s = all_searches; s < all_searches + count; ++s) {
            if (s->done) continue;
            advance<phase>(*s, m, reference_rate, tolerance);
            busy |= !s->done;
        }
    }
}

// Failure is monotone in log a, so P(failed) = E[Phi((mu_a - critical log a) / sigma_a)] over the
// other four effects. Needs sigma_a > 0; fastest when each test's moments are in order of time.
inline void canadian_distribution(const double* theta, double reference_rate, const Rule& rule,
                                  const Moments& at, Distribution& out, Team& team) {
    constexpr std::size_t batch = points_in_turn / lanes;
    Search searches[batch];
    for (std::size_t i = 0; i < at.size(); ++i) out.cdf[i] = out.sf[i] = out.pdf[i] = 0;
    for (std::size_t first = 0; first < rule.size; first += batch * lanes) {
        std::size_t count = 0;
        for (; count < batch && first + count * lanes < rule.size; ++count) {
            const double* z = rule.rows.data() + first + count * lanes;
            const std::size_t n = rule.size;
            Search& s = searches[count];
            s.e = effects(theta, load(z), load(z + n), load(z + 2 * n), load(z + 3 * n));
            s.weight = load(z + 4 * n);
            s.log_scale = log(reference_rate * s.e.b1);
            s.least = theta[0] - (max_score + 1) * theta[1];
            s.most = theta[0] + (max_score + 1) * theta[1];
        }
        Search* const last = searches + count;
        Moment before{};
        for (const Phase phase : {ramp, hold, reload}) {
            for (std::size_t i = at.begin[phase]; i < at.end[phase]; ++i) {
                team.check(i);
                const Moment m = at[i];
                const bool same = i > at.begin[phase] && m.rate == before.rate &&
                                  (phase == ramp || m.level == before.level) &&
                                  (phase != reload || m.held == before.held);
                if (!same) {
                    const double gain = std::log(m.rate / reference_rate / (1 + m.held * m.rate));
                    for (Search* s = searches; s < last; ++s) s->r = max(gain / s->e.b1, -max_r);
                }
                if (phase == ramp) {
                    solve<ramp>(searches, count, m, reference_rate, rule.tolerance);
                } else if (phase == hold) {
                    const double gain = same ? std::log(before.held / m.held) : 0;
                    for (Search* s = searches; s < last; ++s) {
                        s->r = clamp(s->r + gain / s->e.b1, -max_r, max_r);
                    }
                    solve<hold>(searches, count, m, reference_rate, rule.tolerance);
                } else {
                    if (!same) {
                        const Moment held{m.rate, m.level, m.held, m.reload_rate, 0};
                        solve<hold>(searches, count, held, reference_rate, rule.tolerance);
                        for (Search* s = searches; s < last; ++s) {
                            s->held_strength = m.level / (s->e.sigma0 + s->e.rest * exp(s->r));
                        }
                    }
                    // Start from the stronger of the pieces that the hold and the reload would
                    // each just break alone: its damage is between 1 and about 2.
                    const double peak = m.level > m.reloaded ? m.level : m.reloaded;
                    const double gain = std::log(m.reload_rate / reference_rate);
                    for (Search* s = searches; s < last; ++s) {
                        const Pack ratio = (peak / s->held_strength - s->e.sigma0) / s->e.rest;
                        const Pack r = log(max(ratio, least_ratio));
                        s->r = m.reloaded > m.level ? min(r, gain / s->e.b1) : r;
                    }
                    solve<reload>(searches, count, m, reference_rate, rule.tolerance);
                }
                Pack cdf{}, sf{}, pdf{};
                for (const Search* s = searches; s < last; ++s) {
                    const Pack z = (theta[0] - s->log_a) * (1 / theta[1]);
                    const Pack bell =
                        abs(z) > max_score ? Pack{} : exp(max(-0.5 * z * z, least_log_bell));
                    const Pack tail = scaled_norm_tail(abs(z)) * bell;
                    cdf += s->weight * (z < 0.0 ? tail : 1.0 - tail);
                    sf += s->weight * (z < 0.0 ? 1.0 - tail : tail);
                    pdf += bell > 0.0 ? s->weight * bell * s->speed : Pack{};
                }
                out.cdf[i] += sum(cdf);
                out.sf[i] += sum(sf);
                out.pdf[i] += sum(pdf) / (sqrt_2pi * theta[1]);
                before = m;
            }
        }
        team.check();
    }
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
