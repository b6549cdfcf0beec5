// The search for the Canadian piece that fails exactly at a given moment of a test, in the terms of
// leg_kernels.hpp. The unknown is r = log(peak excess / x_s): it is unbounded, and log(alpha) is
// close to linear in it.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// Log damage is convex in r, so a step upwards may overshoot; one downwards cannot.
inline constexpr float max_rise = 2;
// Several times what bisection needs to take the range of r to the last bit.
inline constexpr int max_search_steps = 300;
// A bracket narrower than this share of the tolerance holds a leap and no root.
inline constexpr double pinned_share = 1e-5;
// Registers whose searches take turns: enough to overlap, and few enough for the cache.
inline constexpr std::size_t searches_in_turn = 16;

template <class P>
struct Search {
    Effects<P> e;
    P weight, log_scale, log_rest;  // log_scale = log(k_s (b + 1))
    P r, low, high;
    P log_a, speed;   // the critical log a, and how fast it falls per hour
    P fall, runaway;  // how fast r falls per hour, and the part of that which is Q's
    // At the end of the hold: the critical tau_s and log a. A piece above `sound_above` has no
    // damage to speak of, and a reload to less than `spent_below` breaks no further piece.
    P held_strength, held_log_a, sound_above, spent_below;

    // Within a step. d log x_s / dr = -shrink, and d log x / dr = 1 - shrink.
    P xs, log_xs, x, shrink, other, log_other;  // other: the excess of the lower load
    P log_sum, bend, f;                         // of the reference ramp
    Ramp<P> first, second;
    // log(alpha) = top + log(v k_s / (S_s x_s)), and `slope` is from x alone.
    P top, v, slope, rate, gap;
};

// The searches that are still open. Each stage of a step is a short loop over them, as the
// processor can overlap the passes of a short loop, and would wait on each function in a long one.
template <class P>
struct Searches {
    Search<P>* items[searches_in_turn];
    std::size_t count = 0;

    void add(Search<P>* s) { items[count++] = s; }
    Search<P>* const* begin() const { return items; }
    Search<P>* const* end() const { return items + count; }
};

// What all searches share. No piece's log a lies outside [least, most].
struct Setting {
    double reference_rate, tolerance, least, most;

    // A rate that was converted from psi may differ in its last digits.
    bool is_reference(double rate) const { return std::fabs(rate - reference_rate) < 1e-11 * rate; }
};

template <class P>
DURAMEN_INLINE void reference_ramp(Search<P>& s, Real<P> per_rate) {
    const Ramp<P> r = ramp_to(s.e, s.xs, s.log_xs, per_rate);
    const P over = r.sum - 1.0f;
    s.log_sum =
        r.beyond + (any(over > Numbers<P>::short_series) ? log(r.sum) : over - 0.5f * over * over);
    s.bend = r.bend;
    s.f = r.f;
}

// How fast the critical log a falls as log x_s rises.
template <class P>
DURAMEN_INLINE P steepness(const Search<P>& s) {
    return (s.e.b1 + min(s.bend, Numbers<P>::max_bend * s.e.b1)) * s.e.per_b;
}

// Damage after both legs of a test. The lower of the two loads may be under the threshold.
template <class P>
inline void two_legs(const Searches<P>& open, const LoadState& m) {
    using N = Numbers<P>;
    const bool past = m.reloaded > m.level;
    const auto apart = static_cast<Real<P>>(std::fabs(m.level - m.reloaded)),
               held = static_cast<Real<P>>(m.held);
    const auto per_first = static_cast<Real<P>>(1 / m.rate),
               per_second = static_cast<Real<P>>(1 / m.reload_rate);
    for (Search<P>* s : open) {
        s->other = max(s->x - apart, N::no_excess);
        s->log_other = log(s->other);
    }
    for (Search<P>* s : open) {
        (past ? s->second : s->first) =
            ramp_to(s->e, s->x, s->log_xs + s->r, past ? per_second : per_first);
        (past ? s->first : s->second) =
            ramp_to(s->e, s->other, s->log_other, past ? per_first : per_second);
    }
    Leg<P> ones[searches_in_turn], *one = ones;
    for (Search<P>* s : open)
        *one++ = leg<true>(s->e, s->first, past ? s->other : s->x, per_first, held);
    one = ones;
    for (Search<P>* s : open) {
        const Effects<P>& e = s->e;
        const Leg<P> two = leg<false>(e, s->second, past ? s->x : s->other, per_second, 0);
        const MaskOf<P> absent = s->other <= N::no_excess;
        const P pull = 1.0f - s->shrink, other_pull = absent ? P{} : pull * s->x / s->other;
        // Both powers are over x_s^b.
        const P power = (e.b1 - 1.0f) * s->r;
        const P other_power =
            absent ? filled<P>(-1e10 / N::no_excess) : (e.b1 - 1.0f) * (s->log_other - s->log_xs);
        const P top1 = (past ? other_power : power) + one->lift + s->second.f;
        const P top2 = (past ? power : other_power) + two.lift;
        const P small = absent ? P{} : N::power(max(-abs(top1 - top2), N::negligible));
        const P v1 = top1 > top2 ? one->v : one->v * small;
        const P v2 = top1 > top2 ? two.v * small : two.v;
        s->top = max(top1, top2);
        s->v = v1 + v2;
        const P per_v = 1.0f / s->v, share1 = v1 * per_v, share2 = v2 * per_v;
        const P pull1 = past ? other_pull : pull, pull2 = past ? pull : other_pull;
        s->slope = share1 * (one->slope * pull1 + s->second.f * (e.n + 1.0f) * pull2) +
                   share2 * two.slope * pull2;
        s->rate = s->second.q + share2 * two.feed;
        if (!past) s->rate = absent ? P{} : s->rate;
        ++one;
    }
}

// Takes a safeguarded Newton step from the gap in log damage, and tells whether the search is over.
template <class P>
DURAMEN_INLINE bool settle(Search<P>& s, const Setting& setting) {
    using N = Numbers<P>;
    const Effects<P>& e = s.e;
    const P gap = s.gap, log_a_slope = (e.b1 + s.bend) * s.shrink;  // b * d log a / dr
    const P per_slope = 1.0f / (s.slope + log_a_slope),
            step = min(-gap * per_slope, Real<P>{max_rise});

    // The critical log a rises with r, so once it is out of range and heading away it is known
    // well enough. That spares the many steps that a runaway Q would take.
    const P log_a = (s.log_scale - s.log_sum - e.b1 * s.log_xs) * e.per_b;
    const MaskOf<P> lost =
        (((s.r <= -N::max_r) | (log_a < filled<P>(setting.least))) & (gap > 0.0f)) |
        (((s.r >= N::max_r) | (log_a > filled<P>(setting.most))) & (gap < 0.0f));
    // With a large Q, damage leaps where the threshold passes the lower load. A root there stays
    // put.
    const MaskOf<P> open = abs(gap) > filled<P>(setting.tolerance);
    const P narrow =
        filled<P>(std::max(pinned_share * setting.tolerance, double{N::least_bracket}));
    const MaskOf<P> pinned = open & (s.high - s.low < narrow), settled = ~open | pinned | lost;
    s.low = gap < 0.0f ? s.r : s.low;
    s.high = gap > 0.0f ? s.r : s.high;
    const P next = s.r + step;
    const MaskOf<P> inside = (next >= s.low) & (next <= s.high) & ~lost;
    // A step too short to change r would be tried for ever.
    const MaskOf<P> stuck = next == s.r;
    s.r = clamp(inside ? next : settled ? s.r : 0.5f * (s.low + s.high), -N::max_r, N::max_r);
    s.log_a = log_a + (inside ? log_a_slope * step * e.per_b : P{});
    s.fall = pinned ? P{} : s.rate * per_slope;
    s.speed = steepness(s) * s.shrink * s.fall;
    s.runaway = s.first.q * per_slope;
    return !any(~(settled | stuck));
}

template <Phase phase, class P>
inline void solve(Searches<P> open, const LoadState& m, const Setting& setting) {
    using N = Numbers<P>;
    const auto peak = static_cast<Real<P>>(std::max(m.level, m.reloaded)),
               held = static_cast<Real<P>>(m.held);
    const auto per_rate = static_cast<Real<P>>(1 / m.rate),
               reference = static_cast<Real<P>>(setting.reference_rate);
    for (Search<P>* s : open) {
        s->low = filled<P>(-N::max_r - 1);
        s->high = filled<P>(N::max_r + 1);
    }
    for (int iteration = 0; open.count > 0 && iteration < max_search_steps; ++iteration) {
        for (Search<P>* s : open) s->x = N::power(s->r);
        for (Search<P>* s : open) {
            const P part = s->e.rest / (s->e.sigma0 + s->e.rest * s->x);
            s->xs = peak * part;
            s->shrink = part * s->x;
            s->x *= s->xs;
        }
        for (Search<P>* s : open) s->log_xs = log(s->xs);
        for (Search<P>* s : open) reference_ramp(*s, 1 / reference);
        if (phase == reload) {
            two_legs(open, m);
        } else {
            for (Search<P>* s : open) s->first = ramp_to(s->e, s->x, s->log_xs + s->r, per_rate);
            for (Search<P>* s : open) {
                const Leg<P> only = leg<phase == hold>(s->e, s->first, s->x, per_rate, held);
                s->top = (s->e.b1 - 1.0f) * s->r + only.lift;
                s->v = only.v;
                s->slope = only.slope * (1.0f - s->shrink);
                s->rate = s->first.q + only.feed;
            }
        }
        for (Search<P>* s : open) s->gap = s->top + log(s->v * reference) - s->log_sum - s->log_xs;
        std::size_t left = 0;
        for (Search<P>* s : open) {
            open.items[left] = s;
            left += !settle(*s, setting);
        }
        open.count = left;
    }
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
