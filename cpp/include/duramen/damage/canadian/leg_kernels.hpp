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

// Bounds on log b, log n, logit sigma_0 and log Q: far beyond any wood, and no product overflows.
inline constexpr double max_log_power = 20, max_logit = 30, min_log_q = -600, max_log_q = 200;
// Where the first term of S is below this, two terms give S to 1e-12.
inline constexpr double short_series = 1e-4, series_tolerance = 1e-12;
// Enough terms of S for any p up to 50,000.
inline constexpr double max_terms = 2000;
// Beyond this, the rest of log S is carried apart.
inline constexpr double max_log_sum = 60;
// A floor on the log of a share, which keeps products clear of slow subnormal numbers.
inline constexpr double negligible = -200;

// All of a piece's effects but a.
struct Effects {
    Pack b1, log_c, n, sigma0, rest;        // b1 = b + 1 and rest = 1 - sigma0
    Pack p, per_b, per_n1, per_p1, per_p2;  // per_n1 = 1 / (n + 1), and so on
    Pack far;                               // the f beyond which S(f) has a closed form
};

DURAMEN_INLINE Effects effects(const double* theta, Pack zb, Pack zc, Pack zn, Pack zs) {
    const Pack b1 = exp(clamp(theta[2] + theta[3] * zb, -max_log_power, max_log_power)) + 1.0;
    const Pack n = exp(min(theta[6] + theta[7] * zn, max_log_power)), per_n1 = 1.0 / (n + 1.0);
    const Pack odds = exp(clamp(theta[8] + theta[9] * zs, -max_logit, max_logit)),
               rest = 1.0 / (1.0 + odds);
    const Pack log_c = theta[4] + theta[5] * zc, p = b1 * per_n1;
    // The gamma distribution of shape p has less than 1e-15 of its mass beyond this.
    const Pack far = p + 8.0 * sqrt(p) + 35.0;
    const Pack per_p1 = 1.0 / (p + 1.0), per_p2 = 1.0 / (p + 2.0);
    return {b1, log_c, n, odds * rest, rest, p, 1.0 / (b1 - 1.0), per_n1, per_p1, per_p2, far};
}

// A ramp to excess x. S = sum e^beyond, and bend = d log S / d log x.
struct Ramp {
    Pack q, f, sum, beyond, bend;
};

// S(f) = Gamma(p + 1) f^-p e^f P(p, f), and the incomplete gamma function P is 1 for large f.
inline void sum_series(const Effects& e, Ramp& r) {
    const Mask far = r.f > e.far;
    const Pack f = far ? Pack{} : r.f;
    Pack term = f / (e.p + 1.0), weighted = term;
    r.sum = 1.0 + term;
    for (double j = 2; j < max_terms && any(term > series_tolerance * r.sum); ++j) {
        term *= f / (e.p + j);
        r.sum += term;
        weighted += j * term;
    }
    r.bend = (far ? r.f - e.p : weighted / r.sum) * (e.n + 1.0);
    if (!any(far)) return;
    const Pack log_s = r.f - e.p * log(r.f) + log_factorial(e.p).value;
    r.sum = far ? exp(min(log_s, max_log_sum)) : r.sum;
    r.beyond = far ? max(log_s - max_log_sum, 0.0) : Pack{};
}

DURAMEN_INLINE Ramp ramp_to(const Effects& e, Pack x, Pack log_x, double per_rate) {
    const Pack q = exp(clamp(e.n * (e.log_c + log_x), min_log_q, max_log_q));
    const Pack f = q * x * e.per_n1 * per_rate, term = f * e.per_p1;
    const Pack second = term * f * e.per_p2, slope = term + 2.0 * second - term * term;
    Ramp r{q, f, 1.0 + term + second, Pack{}, slope * (e.n + 1.0)};
    if (any(term > short_series)) sum_series(e, r);
    return r;
}

// A ramp and a hold: alpha = P e^lift v / (b + 1).
struct Leg {
    Ramp ramp;
    Pack lift, v;
    Pack slope;  // d log(alpha) / d log x, for fixed a
    Pack feed;   // P / alpha
};

template <bool holds>
DURAMEN_INLINE Leg leg(const Effects& e, Pack x, Pack log_x, double per_rate, double held) {
    const Ramp r = ramp_to(e, x, log_x, per_rate);
    const Pack climb = x * r.sum * per_rate;
    if (!holds) return {r, r.beyond, climb, e.b1 + r.bend, e.b1 / climb};
    const Pack growth = r.q * held, lost = -expm1(-growth), stay = e.b1 * lost / r.q;
    const Pack v = climb + stay, per_v = 1.0 / v, left = e.b1 * (1.0 - lost);
    const Pack dv = climb * (1.0 + r.bend) + e.n * (left * held - stay);
    return {r, r.beyond + growth, v, e.b1 - 1.0 + e.n * growth + dv * per_v, left * per_v};
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
