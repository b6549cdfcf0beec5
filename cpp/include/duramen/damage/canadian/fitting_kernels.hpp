// The Canadian model's failure time distribution, from the searches of search_kernels.hpp.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// A search leaves an error of about its tolerance squared, so this share of that is no damage.
inline constexpr double harmless_share = 1e-3;
// Where the hold's damage goes from all to nothing within this share of the tolerance, in log
// tau_s, a piece is either broken or sound.
inline constexpr double sharp_share = 2e-3;

// On the reference ramp a sound piece's tau_s is the stress that breaks it: nothing is to be
// solved.
template <class P>
inline void solve_reference(const Searches<P>& searches, double stress, double rate) {
    const P level = filled<P>(stress), log_level = filled<P>(std::log(stress));
    for (Search<P>* s : searches) {
        s->xs = level * s->e.rest;
        s->log_xs = log_level + s->log_rest;
        reference_ramp(*s, static_cast<Real<P>>(1 / rate));
        s->log_a = (s->log_scale - s->log_sum - s->e.b1 * s->log_xs) * s->e.per_b;
        s->speed = steepness(*s) * filled<P>(rate / stress);
        s->r = P{};
    }
}

// Guesses r afresh. Without Q, damage is that of the peak for so long, against the reference
// ramp's.
template <class P>
inline void guess(const Searches<P>& searches, const LoadState& m, const Setting& setting) {
    using N = Numbers<P>;
    const P rising = filled<P>(m.level / m.rate),
            reference = filled<P>(m.level / setting.reference_rate);
    const P held = filled<P>(m.held), log_level = filled<P>(std::log(m.level));
    for (Search<P>* s : searches) {
        s->r = log(reference / (rising + s->e.b1 * held / s->e.rest)) * s->e.per_b;
    }
    for (Search<P>* s : searches) {
        // Q T falls as e^(-n y) when r falls by y, and b y must make up for it: Lambert's W.
        const Effects<P>& e = s->e;
        const P log_q = e.n * (e.log_c + log_level + s->log_rest + s->r);
        const P drop = N::power(clamp(log_q, N::min_log_q, N::max_log_q)) * held * e.per_b,
                u = drop * e.n;
        const P w = log(1.0f + u), y = w * (1.0f - log(1.0f + w) / (2.0f + w)) / e.n;
        s->r = clamp(s->r - (u > 0.0625f ? y : drop), -N::max_r, N::max_r);
    }
}

template <class P>
inline void end_hold(const Searches<P>& searches, const LoadState& m, const Setting& setting) {
    using N = Numbers<P>;
    solve<hold>(searches, {m.rate, m.level, m.held, m.reload_rate, 0}, setting);
    const P level = filled<P>(m.level), sharp = filled<P>(1 + sharp_share * setting.tolerance);
    const P log_harmless =
        filled<P>(std::log(harmless_share * setting.tolerance * setting.tolerance));
    for (Search<P>* s : searches) {
        // The damage of either leg falls at least as the b-th power of its excess over x_s.
        const P ratio = N::power(s->r), less = N::power(log_harmless * s->e.per_b);
        s->held_strength = level / (s->e.sigma0 + s->e.rest * ratio);
        s->held_log_a = s->log_a;
        s->sound_above = level / (s->e.sigma0 + s->e.rest * ratio * less);
        const MaskOf<P> sudden = s->sound_above < sharp * s->held_strength;
        s->spent_below =
            sudden ? s->sound_above : s->held_strength * (s->e.sigma0 + s->e.rest * less);
    }
}

template <class P>
inline void solve_reload(const Searches<P>& searches, const LoadState& m, const Setting& setting) {
    const bool past = m.reloaded > m.level, plain = past && setting.is_reference(m.reload_rate);
    const P peak = filled<P>(std::max(m.level, m.reloaded));
    Searches<P> simple, damaged;
    for (Search<P>* s : searches) {
        const bool between = any((peak <= s->sound_above) & (peak >= s->spent_below));
        (plain && !between ? simple : damaged).add(s);
    }
    solve_reference(simple, m.reloaded, m.reload_rate);
    for (Search<P>* s : simple) {
        // The reload multiplies earlier damage by e^f.
        const MaskOf<P> spent = peak < s->spent_below;
        if (any(s->f > (spent ? filled<P>(0.1 * setting.tolerance) : filled<P>(1)))) damaged.add(s);
        s->log_a = spent ? s->held_log_a : s->log_a;
        s->speed = spent ? P{} : s->speed;
    }
    // Start from the stronger of the pieces that the hold and the reload would each just break
    // alone: its damage is between 1 and about 2.
    const P gain = filled<P>(std::log(m.reload_rate / setting.reference_rate));
    for (Search<P>* s : damaged) {
        const P ratio = (peak / s->held_strength - s->e.sigma0) / s->e.rest;
        const P r = log(max(ratio, Numbers<P>::least_ratio));
        s->r = past ? min(r, gain / s->e.b1) : r;
    }
    solve<reload>(damaged, m, setting);
}

// Finds the critical pieces at a moment, from those at the moment `before` if that is given.
template <class P>
inline void solve_from(const Searches<P>& searches, const LoadState* before, const LoadState& m,
                       const Setting& setting) {
    const Phase phase = m.phase();
    if (phase == ramp && setting.is_reference(m.rate))
        return solve_reference(searches, m.level, m.rate);
    // In a hold, r turns mostly on the time, so pieces with their own levels start from each other.
    const bool same = before != nullptr &&
                      (phase == hold ||
                       (m.rate == before->rate &&
                        (phase == ramp || (m.level == before->level && m.held == before->held))));
    if (!same) guess(searches, m, setting);
    if (phase == ramp) return solve<ramp>(searches, m, setting);
    if (phase == reload) {
        if (!same) end_hold(searches, m, setting);
        return solve_reload(searches, m, setting);
    }
    if (same) {
        // Log damage grows with the log of the time held, and through Q with the time itself.
        const P later = filled<P>(m.held - before->held), most = filled<P>(max_rise);
        const P gain = filled<P>(before->held * std::log(m.held / before->held));
        for (Search<P>* s : searches) {
            const P drop = (s->fall - s->runaway) * gain + s->runaway * later;
            s->r = clamp(s->r - min(max(drop, -most), most), -Numbers<P>::max_r, Numbers<P>::max_r);
        }
    }
    solve<hold>(searches, m, setting);
}

// Adds the critical pieces' part of the distribution at slot i.
template <class P>
inline void accumulate(const Searches<P>& searches, const double* theta, bool tails, std::size_t i,
                       Distribution& out) {
    using N = Numbers<P>;
    const P mean = filled<P>(theta[0]), per_sd = filled<P>(1 / theta[1]);
    P scores[searches_in_turn], bells[searches_in_turn], cdf{}, sf{}, pdf{};
    for (std::size_t k = 0; k < searches.count; ++k) {
        const Search<P>& s = *searches.items[k];
        const P z = scores[k] = (mean - s.log_a) * per_sd, size = min(abs(z), N::max_score);
        bells[k] = abs(z) > N::max_score ? P{} : N::power(-0.5f * size * size);
        pdf += bells[k] > 0.0f ? s.weight * bells[k] * s.speed : P{};
    }
    out.pdf[i] += N::total(pdf) / (sqrt_2pi * theta[1]);
    if (!tails) return;
    for (std::size_t k = 0; k < searches.count; ++k) {
        const P z = scores[k], tail = N::tail(abs(z), bells[k]);
        cdf += searches.items[k]->weight * (z < 0.0f ? tail : 1.0f - tail);
        sf += searches.items[k]->weight * (z < 0.0f ? 1.0f - tail : tail);
    }
    out.cdf[i] += N::total(cdf);
    out.sf[i] += N::total(sf);
}

// Failure is monotone in log a, so P(failed) = E[Phi((mu_a - critical log a) / sigma_a)] over the
// other four effects. Needs sigma_a > 0; fastest when the moments are in order of time held.
template <class P>
inline void integrate_pieces(const double* theta, double reference_rate, const Rule& rule,
                             const LoadStates& at, Distribution& out, Team& team) {
    using N = Numbers<P>;
    const double range = (N::max_score + 1) * theta[1];
    const Setting setting{reference_rate, rule.tolerance, theta[0] - range, theta[0] + range};
    const std::size_t n = rule.size;
    Search<P> store[searches_in_turn];
    for (std::size_t i = 0; i < at.size(); ++i) out.cdf[i] = out.sf[i] = out.pdf[i] = 0;
    for (std::size_t point = 0; point < n;) {
        Searches<P> searches;
        for (Search<P>* s = store; s < store + searches_in_turn && point < n;
             ++s, point += N::width) {
            const double* z = rule.rows + point;
            s->e =
                effects(theta, N::read(z), N::read(z + n), N::read(z + 2 * n), N::read(z + 3 * n));
            s->weight = N::read(z + 4 * n);
            searches.add(s);
        }
        for (Search<P>* s : searches) {
            s->log_scale = log(filled<P>(reference_rate) * s->e.b1);
            s->log_rest = log(s->e.rest);
        }
        LoadState before{};
        for (const Phase phase : {ramp, hold, reload}) {
            for (std::size_t i = at.begin[phase]; i < at.end[phase]; ++i) {
                team.check(i);
                const LoadState m = at[i];
                solve_from(searches, i > at.begin[phase] ? &before : nullptr, m, setting);
                accumulate(searches, theta, at.wants_tails[i], i, out);
                before = m;
            }
        }
        team.check();
    }
}

inline void canadian_distribution(const double* theta, double reference_rate, const Rule& rule,
                                  const LoadStates& at, Distribution& out, Team& team) {
    (rule.single ? integrate_pieces<Singles> : integrate_pieces<Pack>)(theta, reference_rate, rule,
                                                                       at, out, team);
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
