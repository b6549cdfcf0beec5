// The Gamma process's failure time distribution under ramp, hold and reload.
//
// P(failed) = Q(eta, 1 / xi), with eta = u * integral from tau* of g(time spent above tau) d tau.
// That time is piecewise linear in tau, so eta is a sum of at most three integrals of g.
// theta is (u, a_1 .. a_{m+1}, t_1 .. t_m, tau*, xi) for m <= 3 breakpoints in increasing order.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// g(t) = exp(log_scale[j] + power[j] log t) between edge[j] and edge[j + 1].
struct PowerLaw {
    std::size_t pieces;
    double edge[5], power[4], log_scale[4];
    // The integral of g from 0 to t is offset[j] + t g(t) / (power[j] + 1).
    double offset[4];
};

inline PowerLaw power_law(const double* powers, std::size_t breakpoints) {
    PowerLaw g{breakpoints + 1, {}, {powers[0]}, {}, {}};
    for (std::size_t j = 1; j <= breakpoints; ++j) {
        const double t = g.edge[j] = powers[breakpoints + j], log_t = std::log(t);
        const double before = g.power[j - 1], after = g.power[j] = powers[j];
        g.log_scale[j] = g.log_scale[j - 1] + (before - after) * log_t;
        const double area = t * std::exp(g.log_scale[j] + after * log_t);
        g.offset[j] = g.offset[j - 1] + area / (before + 1) - area / (after + 1);
    }
    g.edge[breakpoints + 1] = infinity;
    return g;
}

// Over a span of time: the integral of g, and how much g rises.
struct Span {
    Pack area, rise;
};

DURAMEN_INLINE Span from_zero(const PowerLaw& g, Pack t) {
    Pack power = splat(g.power[0]), log_scale{}, offset{};
    for (std::size_t j = 1; j < g.pieces; ++j) {
        const Mask past = t > g.edge[j];
        power = past ? splat(g.power[j]) : power;
        log_scale = past ? splat(g.log_scale[j]) : log_scale;
        offset = past ? splat(g.offset[j]) : offset;
    }
    const Pack value = t > 0.0 ? exp(log_scale + power * log(t)) : Pack{};
    return {offset + t * value / (power + 1.0), value};
}

// From start > 0, without the cancellation of a difference: the width may be 1e-7 of the start.
DURAMEN_INLINE Span between(const PowerLaw& g, Pack start, Pack width) {
    Span total{};
    for (std::size_t j = 0; j < g.pieces; ++j) {
        const Pack low = max(start, g.edge[j]);
        const Pack inside = max(min(width - (low - start), g.edge[j + 1] - low), 0.0);
        if (!any(inside > 0.0)) continue;
        const Pack value = exp(g.log_scale[j] + g.power[j] * log(low));
        const Pack rise = value * expm1(g.power[j] * log1p(inside / low));
        total.rise += rise;
        total.area += (value * inside + rise * (low + inside)) * (1 / (g.power[j] + 1));
    }
    return total;
}

// The regularised incomplete gamma functions at (a, x), and dQ/da: to rounding or, if `coarse`, to
// about 1e-5.
struct Tails {
    Pack q, p, slope;
};

inline Tails gamma_tails(Pack a, double x, double log_x, bool coarse) {
    // front = x^a e^-x / Gamma(a + 1), and derivative is the derivative of its log.
    const LogFactorial factorial = log_factorial(a);
    const Pack front = exp(a * log_x - x - factorial.value), derivative = log_x - factorial.slope;

    const Mask far = x - a > 2 + 2 * std::sqrt(x);
    Tails out{};
    if (!all(far)) {
        const Pack shape = far ? splat(x) : a;
        Pack term = splat(1), total = term, harmonic{}, fall{};
        for (double j = 1; j < 10000 && any(term > (coarse ? 1e-5 : 1e-16) * total); ++j) {
            const Pack inverse = 1.0 / (shape + j);
            term *= x * inverse;
            harmonic += inverse;
            total += term;
            fall += term * harmonic;
        }
        out.p = min(front * total, 1.0);
        out.q = 1.0 - out.p;
        out.slope = front * (fall - total * derivative);
    }
    if (any(far)) {
        // Legendre's continued fraction, from the bottom up.
        const double depth = coarse ? 12 : 64;
        Pack t = x + 2 * depth + 1 - a, dt = splat(-1);
        for (double j = depth; j >= 1; --j) {
            const Pack inverse = 1.0 / t, part = j * (a - j) * inverse;
            dt = (j - part * dt) * inverse - 1.0;
            t = x + 2 * j - 1 - a + part;
        }
        const Pack q = front * a / t;
        out.q = far ? q : out.q;
        out.p = far ? 1.0 - q : out.p;
        out.slope = far ? front / t + q * (derivative - dt / t) : out.slope;
    }
    return out;
}

inline void gamma_distribution(const double* theta, std::size_t breakpoints, bool coarse,
                               const LoadStates& at, Distribution& out) {
    const PowerLaw g = power_law(theta + 1, breakpoints);
    const double u = theta[0], threshold = theta[2 * breakpoints + 2];
    // The series would be cut short beyond this.
    const double xi = theta[2 * breakpoints + 3], x = xi >= 1e-6 ? 1 / xi : not_a_number;
    const double log_x = std::log(x);
    for (std::size_t i = 0; i < at.size(); i += lanes) {
        const Pack k1 = load(&at.rate[i]), s1 = load(&at.level[i]), held = load(&at.held[i]);
        Pack eta, speed;
        if (i < at.begin[reload]) {
            const Pack width = max(s1 - threshold, 0.0) / k1;
            const Span span = i < at.begin[hold] ? from_zero(g, width) : between(g, held, width);
            eta = k1 * span.area;
            speed = k1 * span.rise;
        } else {
            // Stresses below `shared` were passed on both ramps, those above it on only one.
            const Pack k2 = load(&at.reload_rate[i]), s2 = load(&at.reloaded[i]);
            const Pack shared = max(min(s1, s2), threshold), k = k1 * k2 / (k1 + k2);
            const Pack d1 = max(s1 - shared, 0.0) / k1, d2 = max(s2 - shared, 0.0) / k2;
            const Span first = between(g, held, d1), second = from_zero(g, d2);
            const Span both = between(g, held + d1 + d2, (shared - threshold) / k);
            eta = k1 * first.area + k2 * second.area + k * both.area;
            speed = k2 * second.rise + k * both.rise;
        }
        const Tails tails = gamma_tails(min(u * eta, 1e12), x, log_x, coarse);
        store(&out.cdf[i], eta == 0.0 ? Pack{} : tails.q);
        store(&out.sf[i], eta == 0.0 ? splat(1) : tails.p);
        store(&out.pdf[i], u * speed * tails.slope);
    }
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
