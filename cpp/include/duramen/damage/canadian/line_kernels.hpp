// Where Canadian pieces fail under one life, by line sampling (Koutsourelakis, Pradlwarter and
// Schueller 2004).
//
// The model is d alpha / dt = (a x)^b + (c x)^n alpha, for the excess x of the stress over the
// threshold sigma0 tau_s. The reference ramp k ends at x_s = (1 - sigma0) tau_s with alpha = 1, so
//     log x_s = (log(k (b + 1)) - b log a) / (b + 1) - weakening,
//     log threshold = log x_s + logit sigma0,    log tau_s = log x_s + softplus(logit sigma0),
// where the weakening is due to the c term, and nearly always nothing.
//
// Raising log a and lowering logit sigma0 both bring failure nearer, and between them they carry
// most of the variance. Along a line in the plane of their normal scores, with t its own score,
//     log x_s = log_xs - xs_fall t,    logit sigma0 = logit - logit_fall t.
// A piece fails beyond one point t, so P(failure | life, the other effects) = Phi(-t). With another
// strength the line is one piece, at t = 0, and the load grows until it fails.
//
// Shapes: each `Singles` is one register, with a lane for each draw. A `Life` and a `float` are
// the same for all lanes. A `log_top` is the log of the life's top stress times phi, in MPa.

namespace duramen::damage::DURAMEN_ISA {

// One sample's line, for a register of draws. The search along it is for
//     v = log(top stress / threshold - 1),
// in which the log of the damage is nearly linear with slope b. So
//     log threshold = log_top - softplus(v).
template <bool own_strength>
class Line {
   public:
    static constexpr int most_steps = 80;

    Line() = default;
    DURAMEN_INLINE Line(const Plan& plan, const Population& p, const WeightedSample& sample) {
        Singles z[5];
        for (std::size_t k = 0; k < 5; ++k) z[k] = singles(static_cast<float>(sample.normals[k]));
        if constexpr (!own_strength) p.turn(z);
        const auto [first, z_n, z_b, z_c, last] = z;
        // The limits are those of CanadianPieces.
        b_ = clamp(bounded_exp(p.effect(p.b, z_b)), 1e-3f, 1e5f);
        n_ = min(bounded_exp(p.effect(p.n, z_n)), 1e3f);
        n_log_c_ = n_ * p.effect(p.c, z_c);
        log_kb_ = p.log_rate + log(b_ + 1.0f);
        log_c_term_ = n_log_c_ - p.log_rate;
        per_b_ = 1.0f / b_;
        const Singles per_b1 = 1.0f / (b_ + 1.0f);
        Singles log_a, spread;
        xs_fall_ = logit_fall_ = per_fall_ = logit_share_ = weakening_ = Singles{};
        if constexpr (own_strength) {
            // The first normal runs across the line.
            log_a = p.mean[p.a] + p.spread[p.a] * p.sine * first;
            logit_ = p.mean[p.logit] + p.spread[p.logit] * p.cosine * first;
            xs_fall_ = p.spread[p.a] * p.cosine * b_ * per_b1;
            logit_fall_ = p.spread[p.logit] * p.sine;
            spread = xs_fall_ + logit_fall_;
            per_fall_ = 1.0f / spread;
            logit_share_ = logit_fall_ * per_fall_;
        } else {
            log_a = p.effect(p.a, last);
            logit_ = clamp(p.effect(p.logit, first), -most_v / 2, -least_v / 2);
            spread = singles(static_cast<float>(plan.strength->spread));
        }
        log_xs_ = (log_kb_ - b_ * log_a) * per_b1;
        if constexpr (!own_strength) weakening_ = weakening(log_xs_, p.live);
        // A tolerance in t becomes one in log strength, within what floats and a cusp allow.
        tolerance_scale_ = static_cast<float>(plan.tolerance) * clamp(spread, 0.01f, 0.5f);
    }

    // The piece that a life just breaks, and what predicts the one at the next phi.
    struct Root {
        float log_top;
        Singles t, v;
        // 1 - threshold / top stress, which is also d softplus(v) / dv.
        Singles top_excess;
        // log(top excess / x_s) = v + logit sigma0, which hardly changes with phi; and its slope in
        // log phi.
        Singles log_overload, trend;
        // The slope of f in v, if a table has told it; otherwise 0.
        Singles slope;
    };

    // A first root, between two rows of the life's table. There f, as in `log_damage_over_b`, is
    //     start + rise softplus(v) + log d + (log_source + growth) / b.
    DURAMEN_INLINE Root guess(const ExcessTable& table, float log_top, SingleMask wanted) const {
        // About this share of the growth comes after the load that did most of the damage.
        const float log_share = std::log(0.8f);
        // The piece whose threshold is the top stress, from which others differ by softplus(v).
        const Singles t = (log_xs_ + logit_ - log_top) * per_fall_, log_xs = log_xs_ - xs_fall_ * t;
        const Singles top = own_strength ? singles(log_top) : log_xs_ - weakening_ + logit_;
        const Singles start = (log_kb_ - log_xs) * per_b_ - log_xs + top;
        const Singles rise = own_strength ? xs_fall_ * per_fall_ * (1.0f + per_b_) : singles(1);
        const Singles log_q = n_log_c_ + n_ * top + log_share;
        Bracket found = unbounded(Singles{}, Singles{});
        for (std::size_t k = 0; k < table.size && any(wanted); ++k) {
            Singles log_growth = log_q + table.log_hours[k] + n_ * table.log_excess[k];
            if constexpr (!own_strength) log_growth += n_ * table.softplus_v[k];
            const Singles growth = coarse_exp(log_growth);
            const Singles f = start + table.log_top_excess[k] + rise * table.softplus_v[k] +
                              (table.log_source[k] + growth) * per_b_;
            const Singles v = singles(table.v[k]);
            found.high = wanted ? v : found.high;
            found.f_high = wanted ? f : found.f_high;
            wanted &= f < 0.0f;
            found.low = wanted ? v : found.low;
            found.f_low = wanted ? f : found.f_low;
        }
        const Singles width = found.high - found.low, f_high = eased(found.f_high);
        const SingleMask inside = (width > 0.0f) & (width < single_infinity);
        const Singles slope = inside ? (f_high - found.f_low) / width : singles(1);
        Root first{};
        first.log_top = log_top;
        first =
            root(log_top, clamp(found.high - f_high / slope, least_v, most_v), first, SingleMask{});
        first.slope = slope;
        return first;
    }

    // A search for f(v) = 0 by regula falsi, since the damage has a cusp wherever the threshold
    // crosses a level. `v` is the next point to try, and an end is infinite until it is found.
    struct Bracket {
        Singles v, low, high, f_low, f_high;
    };

    // Before the first step, `f_low` holds what is known of the slope of f.
    DURAMEN_INLINE static Bracket unbounded(Singles v, Singles slope) {
        return {v, singles(-single_infinity), singles(single_infinity), slope, Singles{}};
    }

    // Starts from a root at another phi, along
    //     dv / d log_top = (trend - logit_share) / (1 - logit_share top_excess).
    DURAMEN_INLINE Bracket start(float log_top, const Root& near) const {
        const Singles move = (near.trend - logit_share_) * (log_top - near.log_top) /
                             (1.0f - logit_share_ * near.top_excess);
        return unbounded(clamp(near.v + move, least_v, most_v), near.slope);
    }

    // The piece whose threshold v describes, and the top stress that it is under.
    struct Piece {
        Singles t, top_excess, log_top;
    };

    // Solves log x_s(t) + logit sigma0(t) + softplus(v) = log_top: for t or, with another strength,
    // for log_top.
    DURAMEN_INLINE Piece piece_at(float log_top, Singles v, SingleMask wanted) const {
        const Singles odds = exp2(v * log2ef);
        const Singles softplus_v = log(1.0f + odds), top_excess = odds / (1.0f + odds);
        if constexpr (!own_strength)
            return {Singles{}, top_excess, log_xs_ - weakening_ + logit_ + softplus_v};
        const Singles t = (log_xs_ + logit_ + softplus_v - log_top) * per_fall_;
        return {t - weakening(log_xs_ - xs_fall_ * t, wanted) * per_fall_, top_excess,
                singles(log_top)};
    }

    // `scratch` holds two registers for each of the holds.
    DURAMEN_INLINE LifeDamage damage(loads::Holds holds, const Piece& piece, float* scratch) const {
        const Singles log2_q = (n_log_c_ + n_ * piece.log_top) * log2ef - std::log2(ln2f);
        return life_damage(holds, piece.top_excess, b_, n_, log2_q, scratch);
    }

    // Takes step i from the piece at the bracket's v, and returns the best v so far. Lanes stop
    // being `open` when the step began within `tolerance` of t.
    DURAMEN_INLINE Singles narrow(const Piece& piece, const LifeDamage& damage, float tolerance,
                                  int i, Bracket& bracket, SingleMask& open) const {
        auto& [v, low, high, f_low, f_high] = bracket;
        const auto [f, growth] = log_damage_over_b(piece, damage, open);
        const SingleMask fails = f > 0.0f;

        // The slope of f is at least that of the top stress's own term. Until there is a bracket,
        // the last two points tell how much steeper it is.
        const Singles least_slope = 1.0f - logit_share_ * piece.top_excess;
        const Singles slope =
            i == 0 ? max(usual_steepness * least_slope + growth, f_low)
                   : max((f - (fails ? f_high : f_low)) / (v - (fails ? high : low)), least_slope);

        high = fails ? v : high;
        f_high = fails ? f : f_high;
        low = fails ? low : v;
        f_low = fails ? f_low : f;
        const Singles width = high - low;
        const SingleMask bracketed = width < single_infinity;

        // One division serves both: the root's place in a bracket, or else the secant's step.
        const Singles ratio = (bracketed ? f_low : f) / (bracketed ? f_low - f_high : slope);
        const Singles inside = low + ratio * width;
        const Singles outside =
            clamp(v - clamp(ratio, -longest_step, longest_step), least_v, most_v);
        const Singles best = bracketed ? inside : outside;

        // v is within f_error / least_slope of the root, and the log threshold top_excess times so.
        const Singles f_error = min(abs(f), width * least_slope);
        const SingleMask far = f_error > least_slope;
        const SingleMask imprecise =
            f_error * piece.top_excess > tolerance * tolerance_scale_ * least_slope;
        open &= (far | imprecise) & (best != v);

        // Regula falsi can stall at one end, so later steps cut at least a quarter off.
        v = best;
        if (i >= 3) v = bracketed ? low + clamp(ratio, 0.25f, 0.75f) * width : best;
        return best;
    }

    // The root at the v that a search found. `near` is the last, from which the trend follows.
    DURAMEN_INLINE Root root(float log_top, Singles v, const Root& near, SingleMask wanted) const {
        const float step = log_top - near.log_top;
        const Piece piece = piece_at(log_top, v, wanted);
        const Singles log_overload = v + logit_ - logit_fall_ * piece.t;
        Singles trend = near.trend;
        if (std::abs(step) > least_trend_step)
            trend = clamp((log_overload - near.log_overload) * (1 / step), -most_trend, most_trend);
        const Singles top_excess = min(piece.top_excess, most_top_excess);
        return {log_top, piece.t, v, top_excess, log_overload, trend, Singles{}};
    }

    // With another strength: log tau_s = log threshold - log sigma0, for the piece that just fails.
    DURAMEN_INLINE Singles log_required_strength(const Root& root) const {
        return root.log_top + softplus(-logit_) - softplus(root.v);
    }

    // Without duration of load: the t at which tau_s is the peak, and -dt / d log_top there.
    struct ShortTermRoot {
        float log_top;
        Singles t, fall;
    };

    DURAMEN_INLINE ShortTermRoot short_term_guess(float log_top) const {
        return {log_top, (log_xs_ + softplus(logit_) - log_top) * per_fall_, per_fall_};
    }

    // Solves log x_s(t) + softplus(logit sigma0(t)) = log_top by Newton's method. The left side
    // falls along the line, and is convex.
    DURAMEN_INLINE ShortTermRoot short_term_root(float log_top, const ShortTermRoot& near,
                                                 SingleMask open) const {
        // The step after one this short is below 0.001; and beyond the other, no piece is left.
        constexpr float short_step = 0.05f, far = 100;
        Singles t = clamp(near.t - near.fall * (log_top - near.log_top), -far, far);
        Singles fall = near.fall;
        for (int i = 0; i < most_steps && any(open); ++i) {
            const Singles logit = logit_ - logit_fall_ * t, log_xs = log_xs_ - xs_fall_ * t;
            const Singles log_strength_over_xs = softplus(logit);
            const Singles sigma0 = bounded_exp(logit - log_strength_over_xs);
            const Singles log_strength =
                log_xs - weakening<false>(log_xs, open) + log_strength_over_xs;
            fall = open ? 1.0f / (xs_fall_ + logit_fall_ * sigma0) : fall;
            const Singles step = (log_strength - log_top) * fall;
            t = open ? t + step : t;
            open &= (abs(step) > short_step) & (abs(t) < far);
        }
        return {log_top, t, fall};
    }

   private:
    // The threshold lies between 1e-11 of the top stress below it and 1e-17 of it above zero.
    static constexpr float least_v = -25, most_v = 40, longest_step = 4;
    // Lower holds join in as v grows, which makes f about this much steeper than the top alone.
    static constexpr float usual_steepness = 1.05f;
    // These only keep a prediction tame; the search corrects it.
    static constexpr float least_trend_step = 0.01f, most_trend = 0.3f, most_top_excess = 0.9f;

    // How far the c term lowers log x_s. With f = c^n x_s^(n + 1) / k, to first order it is
    //     f / ((b + n + 2) (b + 1)),
    // and beyond that `ramp_weakening` solves for it, lane by lane. With `keeps_threshold`, the
    // piece moves along the line so as to keep its threshold.
    template <bool keeps_threshold = own_strength>
    DURAMEN_INLINE Singles weakening(Singles log_xs, SingleMask wanted) const {
        constexpr float unseen = -9, first_order = 0.01f;
        const Singles log_f = log_c_term_ + (n_ + 1.0f) * log_xs;
        if (!any(wanted & (log_f > unseen))) return Singles{};
        const Singles first_term = bounded_exp(log_f) / (b_ + n_ + 2.0f);
        Singles fall = log_f > unseen ? first_term / (b_ + 1.0f) : Singles{};
        const SingleMask large = wanted & (first_term > first_order);
        for (std::size_t i = 0; i < single_lanes && any(large); ++i) {
            if (large[i])
                fall[i] = static_cast<float>(
                    ramp_weakening(log_f[i], b_[i], n_[i], keeps_threshold ? logit_share_[i] : 1));
        }
        return fall;
    }

    // Growth makes f explode, so above 1 it is taken as 1 + log f.
    DURAMEN_INLINE static Singles eased(Singles f) { return f > 1.0f ? 1.0f + log(f) : f; }

    // f = log(alpha) / b, so that above 0 is failure; and the part of it that is due to growth.
    struct LogDamage {
        Singles f, growth;
    };

    // With D the integral of `life_damage`, whose stresses are shares of the top one,
    //     alpha = (a top)^b D,    b log a = log(k (b + 1)) - (b + 1) log x_s.
    DURAMEN_INLINE LogDamage log_damage_over_b(const Piece& piece, const LifeDamage& damage,
                                               SingleMask wanted) const {
        const auto [log2_d, log2_growth] = damage;
        const Singles log_xs = log_xs_ - xs_fall_ * piece.t;
        const Singles whole = (log_kb_ - log_xs + ln2f * log2_d) * per_b_ - log_xs + piece.log_top;
        const Singles f = wanted ? whole : Singles{}, growth = ln2f * log2_growth * per_b_;
        return {eased(f), growth / max(f, 1.0f)};
    }

    Singles b_, per_b_, n_, n_log_c_;
    // log(k (b + 1)) and log(c^n / k).
    Singles log_kb_, log_c_term_;
    // The line, as at the top of this file, but for the weakening.
    Singles log_xs_, xs_fall_, logit_, logit_fall_;
    // The log threshold falls by xs_fall + logit_fall: one over that, and the logit's share of it.
    Singles per_fall_, logit_share_;
    // With another strength, the one piece's.
    Singles weakening_;
    Singles tolerance_scale_;
};

}  // namespace duramen::damage::DURAMEN_ISA
