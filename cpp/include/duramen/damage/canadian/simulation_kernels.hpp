// Failure times of Canadian pieces in a test, in the terms of leg_kernels.hpp.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// The log damage of a sound piece, and the least capacity left in a damaged one. Both are finite.
inline constexpr double undamaged = -1e300, least_left = 1e-300;
// Newton ends after a step this short, which leaves an error of about its square.
inline constexpr double last_step = 1e-6;
inline constexpr int max_ramp_steps = 100;
// How much work takes turns: enough to overlap, and little enough for the cache.
inline constexpr std::size_t packs_in_turn = 8, scores_in_turn = 128;

// The log of the excess at which a ramp takes the damage from e^log_before to one. Log damage is
// convex in it and the start, which ignores Q, is above the root, so Newton cannot overshoot.
template <bool damaged>
DURAMEN_INLINE Pack breaking_excess(const Effects<Pack>& e, Pack log_a, Pack log_before,
                                    double rate) {
    const Pack base = (e.b1 - 1.0) * log_a - log(rate * e.b1);
    Pack log_x = ((damaged ? log(max(-expm1(log_before), least_left)) : Pack{}) - base) / e.b1;
    // Nor can f pass -log(alpha), or 2 p + max_terms from a sound piece; this spares many steps.
    const Pack most = min(-log_before, 2.0 * e.p + max_terms) * rate * (e.n + 1.0);
    log_x = min(log_x, (log(most) - e.n * e.log_c) * e.per_n1);
    for (int iteration = 0; iteration < max_ramp_steps; ++iteration) {
        const Ramp<Pack> r = ramp_to(e, exp(log_x), log_x, 1 / rate);
        const Pack fresh = base + e.b1 * log_x + log(r.sum) + r.beyond, old = log_before + r.f;
        Pack gap = fresh, slope = e.b1 + r.bend;
        if (damaged) {
            const Pack small = exp(max(-abs(fresh - old), Numbers<Pack>::negligible));
            const Pack share = (fresh > old ? splat(1) : small) / (1.0 + small);
            gap = max(fresh, old) + log1p(small);
            slope = share * slope + (1.0 - share) * r.f * (e.n + 1.0);
        }
        const Pack step = gap / slope;
        log_x -= step;
        if (!any(abs(step) > last_step)) break;
    }
    return log_x;
}

// A piece on its way through a test.
struct Piece {
    Effects<Pack> e;
    Pack log_a, threshold, time, log_alpha;
    Mask standing;
};

DURAMEN_INLINE void first_ramp(Piece& s, double reference_rate, const Protocol& test) {
    const Pack sound = splat(undamaged);
    Pack x = exp(breaking_excess<false>(s.e, s.log_a, sound, reference_rate));
    s.threshold = x * s.e.sigma0 / s.e.rest;
    if (test.rate != reference_rate)
        x = exp(breaking_excess<false>(s.e, s.log_a, sound, test.rate));
    s.time = (s.threshold + x) / test.rate;
    s.standing = s.threshold + x > test.level;
}

DURAMEN_INLINE void hold_load(Piece& s, const Protocol& test) {
    const Effects<Pack>& e = s.e;
    const double start = test.level / test.rate, held = test.end - start;
    const Mask loaded = s.standing & (s.threshold < test.level);
    const Pack x = loaded ? test.level - s.threshold : splat(1), log_x = log(x);
    const Ramp<Pack> rising = ramp_to(e, x, log_x, 1 / test.rate);
    const Leg<Pack> whole = leg<true>(e, rising, x, 1 / test.rate, held);
    const Pack log_p = (e.b1 - 1.0) * (s.log_a + log_x), q = rising.q;
    const Pack log_alpha = loaded ? log_p + whole.lift + log(whole.v / e.b1) : splat(undamaged);
    // Alpha reaches one after log((P + Q) / (P + Q alpha_0)) / Q.
    const Pack odds = log(q) - log_p;
    const Pack rise = max(odds, 0.0) + log1p(exp(max(-abs(odds), Numbers<Pack>::negligible)));
    const Pack head = log1p(q * x * rising.sum / (test.rate * e.b1));
    const Pack wait = clamp((rise - head - rising.beyond) / q, 0.0, held);
    s.time = s.standing ? (log_alpha < 0.0 ? splat(infinity) : start + wait) : s.time;
    s.standing = s.standing & (log_alpha < 0.0);
    s.log_alpha = s.standing ? log_alpha : splat(undamaged);
}

// Failure times in hours of n pieces; infinite for one that outlasts a test with no reload.
// `scores` holds five rows of standard normal scores, `stride` apart, in the order of theta.
// Each phase takes several packs in turn, so that the processor can overlap them.
inline void canadian_times(const double* theta, double reference_rate, const Protocol& test,
                           const double* scores, std::size_t stride, std::size_t n, double* times) {
    constexpr std::size_t batch = packs_in_turn;
    Piece pieces[batch];
    for (std::size_t first = 0; first < n; first += batch * lanes) {
        Piece* last = pieces;
        for (std::size_t i = first; i < n && last < pieces + batch; i += lanes, ++last) {
            const double* z = scores + i;
            const std::size_t left = n - i;
            last->e = effects(theta, load(z + stride, left, 0), load(z + 2 * stride, left, 0),
                              load(z + 3 * stride, left, 0), load(z + 4 * stride, left, 0));
            last->log_a = theta[0] + theta[1] * load(z, left, 0);
        }
        for (Piece* s = pieces; s < last; ++s) first_ramp(*s, reference_rate, test);
        for (Piece* s = pieces; s < last; ++s) {
            if (any(s->standing)) hold_load(*s, test);
        }
        std::size_t i = first;
        for (Piece* s = pieces; s < last; ++s, i += lanes) {
            if (test.reload_rate > 0 && any(s->standing)) {
                const Pack x =
                    exp(breaking_excess<true>(s->e, s->log_a, s->log_alpha, test.reload_rate));
                s->time = s->standing ? test.end + (s->threshold + x) / test.reload_rate : s->time;
            }
            store(times + i, s->time, n - i);
        }
    }
}

// Turns numbers in (0, 1) into normal scores, in place; n is a multiple of scores_in_turn. This is
// norm_ppf in short loops, whose passes the processor can overlap.
inline void normal_scores(double* values, std::size_t n) {
    constexpr std::size_t batch = scores_in_turn / lanes;
    Pack log_p[batch], a[batch], scaled[batch];
    for (double* v = values; v < values + n; v += batch * lanes) {
        for (std::size_t i = 0; i < batch; ++i) {
            const Pack p = load(v + i * lanes);
            log_p[i] = log(min(1.0 - p, p));
        }
        for (std::size_t i = 0; i < batch; ++i) a[i] = rough_tail_point(log_p[i]);
        for (std::size_t i = 0; i < batch; ++i) scaled[i] = scaled_norm_tail(a[i]);
        for (std::size_t i = 0; i < batch; ++i) {
            const Pack z = refine_tail_point(log_p[i], a[i], scaled[i]);
            store(v + i * lanes, load(v + i * lanes) < 0.5 ? -z : z);
        }
    }
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
