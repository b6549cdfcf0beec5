// The Canadian model under ramp, hold and reload: the damage that each leg leaves.
//
// With excess stress x = tau - sigma_0 tau_s, d alpha / dt = P + Q alpha, P = (a x)^b, Q = (c x)^n.
// A ramp at rate k to excess x, and then a hold of T hours, leave
//     alpha = P e^{Q T} V / (b + 1),    V = x S(f) / k + (b + 1) (1 - e^{-Q T}) / Q,
// where f = Q x / (k (n + 1)) and S(f) = sum_j f^j / ((p + 1) .. (p + j)), p = (b + 1) / (n + 1).
// The reference ramp k_s ends at x_s = (1 - sigma_0) tau_s with alpha = 1, which gives a from
// tau_s. theta is (mu, sigma) of log a, log b, log c, log n and logit sigma_0.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// Bounds on log b, log n and logit sigma_0, far beyond any wood.
inline constexpr double max_log_power = 20, max_logit = 30;
// Enough terms of S for any p up to 50,000.
inline constexpr double max_terms = 2000;
// Beyond this, the rest of log S is carried apart.
inline constexpr double max_log_sum = 60;

// All of a piece's effects but a.
template <class P>
struct Effects {
    P b1, log_c, n, sigma0, rest;        // b1 = b + 1 and rest = 1 - sigma0
    P p, per_b, per_n1, per_p1, per_p2;  // per_n1 = 1 / (n + 1), and so on
    P far;                               // the f beyond which S(f) has a closed form
};

template <class P>
DURAMEN_INLINE Effects<P> effects(const double* theta, P zb, P zc, P zn, P zs) {
    using N = Numbers<P>;
    Real<P> t[10];
    for (std::size_t i = 0; i < 10; ++i) t[i] = static_cast<Real<P>>(theta[i]);
    constexpr Real<P> powers = max_log_power, logits = max_logit;
    const P b = N::power(clamp(t[2] + t[3] * zb, -powers, powers)), b1 = b + 1.0f;
    const P n = N::power(min(t[6] + t[7] * zn, powers)), per_n1 = 1.0f / (n + 1.0f);
    const P odds = N::power(clamp(t[8] + t[9] * zs, -logits, logits)), rest = 1.0f / (1.0f + odds);
    const P log_c = t[4] + t[5] * zc, p = b1 * per_n1;
    // The gamma distribution of shape p has less than 1e-15 of its mass beyond this.
    const P far = p + 8.0f * sqrt(p) + 35.0f;
    const P per_p1 = 1.0f / (p + 1.0f), per_p2 = 1.0f / (p + 2.0f);
    return {b1, log_c, n, odds * rest, rest, p, 1.0f / b, per_n1, per_p1, per_p2, far};
}

// A ramp to excess x. S = sum e^beyond, and bend = d log S / d log x.
template <class P>
struct Ramp {
    P q, f, sum, beyond, bend;
};

// S(f) = Gamma(p + 1) f^-p e^f P(p, f), and the incomplete gamma function P is 1 for large f.
inline void sum_far(const Effects<Pack>& e, Mask far, Ramp<Pack>& r) {
    const Pack log_s = r.f - e.p * log(r.f) + log_factorial(e.p).value;
    r.sum = far ? exp(min(log_s, max_log_sum)) : r.sum;
    r.beyond = far ? max(log_s - max_log_sum, 0.0) : Pack{};
}

// In floats, S is carried whole in its log, by Stirling's formula, which is within 0.08 even at 0.
inline void sum_far(const Effects<Singles>& e, SingleMask far, Ramp<Singles>& r) {
    const Singles log_s =
        r.f - e.p * (log(r.f / e.p) + 1.0f) + 0.5f * log(static_cast<float>(2 * pi) * e.p + 1.0f);
    r.beyond = far ? log_s : Singles{};
}

template <class P>
inline void sum_series(const Effects<P>& e, Ramp<P>& r) {
    const MaskOf<P> far = r.f > e.far;
    const P f = far ? P{} : r.f;
    P term = f / (e.p + 1.0f), weighted = term;
    r.sum = 1.0f + term;
    for (Real<P> j = 2; j < max_terms && any(term > Numbers<P>::series_tolerance * r.sum); ++j) {
        // A lane that is done drops out, before it turns subnormal.
        term = term > Numbers<P>::series_tolerance * r.sum ? term * f / (e.p + j) : P{};
        r.sum += term;
        weighted += j * term;
    }
    r.bend = (far ? r.f - e.p : weighted / r.sum) * (e.n + 1.0f);
    if (any(far)) sum_far(e, far, r);
}

template <class P>
DURAMEN_INLINE Ramp<P> ramp_to(const Effects<P>& e, P x, P log_x, Real<P> per_rate) {
    using N = Numbers<P>;
    const P q = N::power(clamp(e.n * (e.log_c + log_x), N::min_log_q, N::max_log_q));
    const P f = max(x * per_rate * q * e.per_n1, N::least_f), term = f * e.per_p1;
    const P second = term * f * e.per_p2, slope = term + 2.0f * second - term * term;
    Ramp<P> r{q, f, 1.0f + term + second, P{}, slope * (e.n + 1.0f)};
    if (any(term > N::short_series)) sum_series(e, r);
    return r;
}

// A ramp and a hold: alpha = P e^lift v / (b + 1).
template <class P>
struct Leg {
    P lift, v;
    P slope;  // d log(alpha) / d log x, for fixed a
    P feed;   // P / alpha
};

template <bool holds, class P>
DURAMEN_INLINE Leg<P> leg(const Effects<P>& e, const Ramp<P>& r, P x, Real<P> per_rate,
                          Real<P> held) {
    const P climb = x * per_rate * r.sum;
    if (!holds) return {r.beyond, climb, e.b1 + r.bend, e.b1 / climb};
    const P growth = r.q * held, lost = Numbers<P>::decayed(growth), stay = e.b1 * lost / r.q;
    const P v = climb + stay, per_v = 1.0f / v, left = e.b1 * (1.0f - lost);
    const P dv = climb * (1.0f + r.bend) + e.n * (left * held - stay);
    return {r.beyond + growth, v, e.b1 - 1.0f + e.n * growth + dv * per_v, left * per_v};
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
