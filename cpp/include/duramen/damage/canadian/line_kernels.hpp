// Where Canadian pieces fail under one life.
//
// Raising log a and lowering logit sigma0 both bring failure nearer, and between them they carry
// most of the variance. Along a line in their plane a piece fails beyond one point t, so
// P(failure | life, the other effects) = Phi(-t). With another strength, the line is one piece, and
// the load grows until it fails.

namespace duramen::damage::DURAMEN_ISA {

// The draws' parameters, and the direction of their lines.
struct Population {
    Population() = default;
    explicit Population(const Task& task)
        : log_rate(log(column(task, 10))), live(live_lanes(task)) {
        for (std::size_t k = 0; k < 5; ++k) {
            mean[k] = column(task, 2 * k);
            spread[k] = column(task, 2 * k + 1);
        }
        // A spread that a float can still tell from none.
        spread[a] = max(spread[a], 1e-6f);
        // The long-term strength follows log a one for one, and the threshold less the higher it
        // is. Any direction is unbiased, and the variance changes little with this weight.
        constexpr float lag = 0.6f;
        const Singles pull = spread[logit] / (1.0f + lag * bounded_exp(-mean[logit]));
        const Singles norm = 1.0f / sqrt(spread[a] * spread[a] + pull * pull);
        cosine = spread[a] * norm;
        sine = pull * norm;
    }

    DURAMEN_INLINE Singles effect(std::size_t k, double z) const {
        return mean[k] + spread[k] * static_cast<float>(z);
    }

    enum { a, b, c, n, logit };
    Singles mean[5], spread[5], log_rate, cosine, sine;
    SingleMask live;
};

// The unknown is v = log(top stress / threshold - 1), in which the log of the damage is nearly
// linear with slope b. A `log_top` is that of the life's top stress, times phi.
template <bool own_strength>
class Line {
   public:
    Line() = default;
    DURAMEN_INLINE Line(const Plan& plan, const Population& p, const WeightedSample& sample) {
        const auto [first, z_n, z_b, z_c, last] = sample.normals;
        // The limits are those of CanadianPieces.
        b_ = clamp(bounded_exp(p.effect(p.b, z_b)), 1e-3f, 1e5f);
        n_ = min(bounded_exp(p.effect(p.n, z_n)), 1e3f);
        log_q_ = n_ * p.effect(p.c, z_c);
        log_kb_ = p.log_rate + log(b_ + 1.0f);
        log_f_ = log_q_ - p.log_rate;
        per_b_ = 1.0f / b_;
        const Singles per_b1 = 1.0f / (b_ + 1.0f);
        Singles log_a, spread;
        excess_fall_ = logit_fall_ = per_fall_ = share_ = weakening_ = Singles{};
        if constexpr (own_strength) {
            const auto across = static_cast<float>(first);
            log_a = p.mean[p.a] + p.spread[p.a] * p.sine * across;
            logit_ = p.mean[p.logit] + p.spread[p.logit] * p.cosine * across;
            excess_fall_ = p.spread[p.a] * p.cosine * b_ * per_b1;
            logit_fall_ = p.spread[p.logit] * p.sine;
            spread = excess_fall_ + logit_fall_;
            per_fall_ = 1.0f / spread;
            share_ = logit_fall_ * per_fall_;
        } else {
            log_a = p.effect(p.a, last);
            logit_ = clamp(p.effect(p.logit, first), -most_v / 2, -least_v / 2);
            spread = singles(static_cast<float>(plan.strength->spread));
        }
        excess_ = (log_kb_ - b_ * log_a) * per_b1;
        if constexpr (!own_strength) weakening_ = weakening(excess_, p.live);
        // A tolerance in t becomes one in log strength, within what floats and a cusp allow.
        scale_ = static_cast<float>(plan.tolerance) * clamp(spread, 0.01f, 0.5f);
    }

    // A root, and what predicts the next one: v + logit sigma0 hardly changes with phi.
    struct Root {
        float log_top;
        Singles t, v, top_excess, sum, trend;
    };

    // A start from the top stress alone, plus `shift` / b for all that this leaves out.
    DURAMEN_INLINE Root guess(const Life& life, float log_top, Singles shift) const {
        constexpr float usual_top_excess = 0.25f,
                        log_threshold = -0.3f;  // as shares of the top stress
        const Singles t = (excess_ + logit_ - (log_top + log_threshold)) * per_fall_;
        const auto log_hours = static_cast<float>(life.levels[0].log_above);
        const Singles sum = (shift - log_kb_ - log_hours + excess_ - excess_fall_ * t) * per_b_;
        return {log_top, t,        sum - (logit_ - logit_fall_ * t), singles(usual_top_excess),
                sum,     Singles{}};
    }

    DURAMEN_INLINE Singles b() const { return b_; }

    // A search by regula falsi, since the damage has a cusp wherever the threshold crosses a level.
    struct Bracket {
        Singles v, low, high, f_low, f_high;
    };

    DURAMEN_INLINE Bracket start(float log_top, const Root& near) const {
        const Singles move =
            (near.trend - share_) * (log_top - near.log_top) / (1.0f - share_ * near.top_excess);
        return {clamp(near.v + move, least_v, most_v), singles(-single_infinity),
                singles(single_infinity), Singles{}, Singles{}};
    }

    // Takes step i and returns the best v so far. Lanes stop being `open` when the step began
    // within `tolerance` of t.
    DURAMEN_INLINE Singles narrow(const Life& life, float log_top, float tolerance, int i,
                                  Bracket& bracket, SingleMask& open, float* scratch) const {
        auto& [v, low, high, f_low, f_high] = bracket;
        const Point point = locate(log_top, v, open);
        const auto [f, growth] = gap(life, point, open, scratch);
        const Singles slope = 1.0f - share_ * point.top_excess;
        const SingleMask over = f > 0.0f;
        // Away from a bracket, the last two points tell how much steeper than `slope` f is.
        const Singles steep =
            i == 0 ? usual_steepness * slope + growth
                   : max((f - (over ? f_high : f_low)) / (v - (over ? high : low)), slope);
        high = over ? v : high;
        f_high = over ? f : f_high;
        low = over ? low : v;
        f_low = over ? f_low : f;
        const Singles width = high - low;
        const SingleMask held = width < single_infinity;
        const Singles part = (held ? f_low : f) / (held ? f_low - f_high : steep);
        const Singles next =
            held ? low + part * width
                 : clamp(v - clamp(part, -longest_step, longest_step), least_v, most_v);
        // f rises at least at `slope`, which bounds the error in v and so in the threshold.
        const Singles error = min(abs(f), width * slope);
        open &= ((error > slope) | (error * point.top_excess > tolerance * scale_ * slope)) &
                (next != v);
        // Regula falsi can stall at one end, so later steps cut at least a quarter off.
        v = i >= 3 ? (held ? low + clamp(part, 0.25f, 0.75f) * width : next) : next;
        return next;
    }

    DURAMEN_INLINE Root root(float log_top, Singles v, const Root& near, SingleMask wanted) const {
        const float step = log_top - near.log_top;
        const Point point = locate(log_top, v, wanted);
        const Singles sum = v + logit_ - logit_fall_ * point.t;
        const Singles trend = std::abs(step) > least_trend_step
                                  ? clamp((sum - near.sum) * (1 / step), -most_trend, most_trend)
                                  : near.trend;
        return {log_top, point.t, v, min(point.top_excess, most_top_excess), sum, trend};
    }

    // The t at which the peak meets the short-term strength, and how fast it falls with log phi.
    struct Meeting {
        float log_top;
        Singles t, fall;
    };

    DURAMEN_INLINE Meeting first_meeting(float log_top) const {
        return {log_top, (excess_ + softplus(logit_) - log_top) * per_fall_, per_fall_};
    }

    // By Newton's method: log strength = excess + softplus(logit) falls along the line, and is
    // convex.
    DURAMEN_INLINE Meeting meeting(float log_top, const Meeting& near, SingleMask open) const {
        // The step after one this short is below 0.001; and beyond the other, no piece is left.
        constexpr float short_step = 0.05f, far = 100;
        Singles t = clamp(near.t - near.fall * (log_top - near.log_top), -far, far),
                fall = near.fall;
        for (int i = 0; i < most_steps && any(open); ++i) {
            const Singles logit = logit_ - logit_fall_ * t, excess = excess_ - excess_fall_ * t;
            const Singles lifted = softplus(logit), sigma0 = bounded_exp(logit - lifted);
            fall = open ? 1.0f / (excess_fall_ + logit_fall_ * sigma0) : fall;
            const Singles step =
                (excess - weakening<false>(excess, open) + lifted - log_top) * fall;
            t = open ? t + step : t;
            open &= (abs(step) > short_step) & (abs(t) < far);
        }
        return {log_top, t, fall};
    }

    // The log of the short-term strength that the piece needs.
    DURAMEN_INLINE Singles log_required_strength(const Root& root) const {
        return root.log_top + softplus(-logit_) - softplus(root.v);
    }

    static constexpr int most_steps = 80;

   private:
    // The threshold lies between 1e-11 of the top stress below it and 1e-17 of it above zero.
    static constexpr float least_v = -25, most_v = 40, longest_step = 4;
    // Lower holds join in as v grows, which makes f about this much steeper than the top alone.
    static constexpr float usual_steepness = 1.05f;
    // These only keep a prediction tame; the search corrects it.
    static constexpr float least_trend_step = 0.01f, most_trend = 0.3f, most_top_excess = 0.9f;

    // The piece whose threshold v describes. `top_excess` is the top stress's excess over that
    // stress.
    struct Point {
        Singles t, top_excess, log_stress;
    };

    DURAMEN_INLINE Point locate(float log_top, Singles v, SingleMask wanted) const {
        const Singles odds = exp2(v * log2ef), lifted = log(1.0f + odds),
                      top_excess = odds / (1.0f + odds);
        if constexpr (!own_strength)
            return {Singles{}, top_excess, excess_ - weakening_ + logit_ + lifted};
        const Singles t = (excess_ + logit_ + lifted - log_top) * per_fall_;
        return {t - weakening(excess_ - excess_fall_ * t, wanted) * per_fall_, top_excess,
                singles(log_top)};
    }

    // How far the c term lowers the log of the short-term strength: nearly always not at all.
    // With `held`, the piece moves along the line so as to keep its threshold.
    template <bool held = own_strength>
    DURAMEN_INLINE Singles weakening(Singles excess, SingleMask wanted) const {
        constexpr float unseen = -9, first_order = 0.01f;
        const Singles log_f = log_f_ + (n_ + 1.0f) * excess;  // log(c^n x^(n+1) / rate)
        if (!any(wanted & (log_f > unseen))) return Singles{};
        const Singles first_term = bounded_exp(log_f) / (b_ + n_ + 2.0f);
        Singles fall = log_f > unseen ? first_term / (b_ + 1.0f) : Singles{};
        const SingleMask large = wanted & (first_term > first_order);
        for (std::size_t i = 0; i < single_lanes && any(large); ++i) {
            if (large[i])
                fall[i] = static_cast<float>(
                    ramp_weakening(log_f[i], b_[i], n_[i], held ? share_[i] : 1));
        }
        return fall;
    }

    // The log of the damage over b, eased where it is large, and G's part in it. Above 0 is
    // failure.
    struct Gap {
        Singles f, growth;
    };

    DURAMEN_INLINE Gap gap(const Life& life, const Point& point, SingleMask wanted,
                           float* scratch) const {
        const Singles log2_q = (log_q_ + n_ * point.log_stress) * log2ef - std::log2(ln2f);
        const auto [log_damage, g] =
            life_damage(life, wanted ? point.top_excess : Singles{}, b_, n_, log2_q, scratch);
        const Singles excess = excess_ - excess_fall_ * point.t;
        const Singles whole =
            (log_kb_ - excess + ln2f * log_damage) * per_b_ - excess + point.log_stress;
        const Singles f = wanted ? whole : Singles{}, growth = ln2f * g * per_b_;
        if (!any(f > 1.0f)) return {f, growth};
        return {f > 1.0f ? 1.0f + log(f) : f, growth / max(f, 1.0f)};
    }

    Singles b_, n_, log_q_, log_kb_, log_f_, per_b_, scale_, weakening_;
    // At t, log((1 - sigma0) tau_s) = excess_ - excess_fall_ t but for the c term, and
    // logit sigma0 = logit_ - logit_fall_ t. Their sum is the log of the threshold.
    Singles excess_, logit_, excess_fall_, logit_fall_, per_fall_, share_;
};

}  // namespace duramen::damage::DURAMEN_ISA
