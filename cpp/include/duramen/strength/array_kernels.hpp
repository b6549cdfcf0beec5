// The loops over pieces and quadrature nodes. Included once per instruction set by arrays.hpp.

namespace duramen::strength::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// ∫ exp(e(d)) Φ(u) exp(min(u, 0)² / 2) dd over one panel, with u = u0 - k d and e(d) the change in
// -z²/2 - min(u, 0)²/2 from d = 0, z = z0 + d. `length` may be negative; the result is not.
inline double panel_integral(const GaussRule<16>& rule, double z0, double u0, double k,
                             double start, double length) {
    const double v0 = u0 < 0 ? u0 : 0.0;
    Pack total{};
    for (std::size_t i = 0; i < 16; i += lanes) {
        const Pack d = start + length * load(rule.nodes.data() + i), u = u0 - k * d;
        const Pack v = min(u, 0.0), change = v0 < 0 ? (u < 0.0 ? -k * d : splat(-v0)) : v;
        const Pack tail = scaled_norm_tail(abs(u));
        const Pack scaled = u < 0.0 ? tail : 1.0 - tail * exp(-0.5 * u * u);
        total += load(rule.weights.data() + i) * scaled *
                 exp(-d * (z0 + 0.5 * d) - 0.5 * change * (v + v0));
    }
    return sum(total) * std::abs(length);
}

// w[i] = log_ratio(w[i], unit)
inline void log_ratios(double* w, std::size_t n, double unit) {
    for (std::size_t i = 0; i < n; i += lanes) {
        const Pack x = load(w + i, n - i, unit), ratio = x / unit;
        Pack v = log(ratio);
        // Puts back what the division rounded away, which matters when the ratio is near 1.
        v += ((ratio > 0.5) & (ratio < 2.0)) ? ((x - unit) / unit - (ratio - 1.0)) / ratio : Pack{};
        const Mask extreme = abs(v) > 700.0;
        if (any(extreme)) v = extreme ? log(x) - std::log(unit) : v;
        store(w + i, v, n - i);
    }
}

// Adds Σ e^(k v), Σ v e^(k v) and Σ v² e^(k v) to sums[0..2].
inline void add_tilted(const double* v, std::size_t n, double k, double* sums) {
    Pack s0{}, s1{}, s2{};
    for (std::size_t i = 0; i < n; i += lanes) {
        const Pack x = load(v + i, n - i, 0.0);
        const Pack e = iota() < static_cast<double>(n - i) ? exp(k * x) : Pack{};
        s0 += e;
        s1 += e * x;
        s2 += e * x * x;
    }
    sums[0] += sum(s0);
    sums[1] += sum(s1);
    sums[2] += sum(s2);
}

// log(1 - exp(-hazard)), where hazard = e^t.
DURAMEN_INLINE Pack log_weibull_cdf(Pack t, Pack hazard) {
    return t < -37.0 ? t : log(-expm1(-hazard));
}

// score_of_log_hazard on a pack.
DURAMEN_INLINE Pack score(Pack t, Pack hazard) {
    const Mask low = hazard < -log_half;
    const Pack log_tail = low ? log_weibull_cdf(t, hazard) : -hazard;
    const Pack a = norm_tail_point(max(log_tail, -700.0));
    Pack y = low ? -a : a;
    if (any(log_tail < -700.0)) {
        for (std::size_t j = 0; j < lanes; ++j) y[j] = score_of_log_hazard(t[j]);
    }
    return y;
}

// With t = c + alpha v: the hazard e^t, the normal score y and dy/dt.
inline void scores(const double* v, std::size_t n, double c, double alpha, double* hazard,
                   double* y, double* slope) {
    for (std::size_t i = 0; i < n; i += lanes) {
        const Pack t = c + alpha * load(v + i, n - i, 0.0), h = exp(t), z = score(t, h);
        store(hazard + i, h, n - i);
        store(y + i, z, n - i);
        store(slope + i, exp(t - h + 0.5 * z * z) * sqrt_2pi, n - i);
    }
}

// The weights of the pieces from i on, and zero past the last.
DURAMEN_INLINE Pack weights_at(const ScoredPieces& p, std::size_t i) {
    if (p.weights) return load(p.weights + i, p.n - i, 0.0);
    return iota() < static_cast<double>(p.n - i) ? splat(1.0) : Pack{};
}

// Adds the weighted sums of 1, v, H, H v and H v² to sums[0..4], where H is the hazard.
inline void add_hazards(const ScoredPieces& p, double* sums) {
    Pack s[5] = {};
    for (std::size_t i = 0; i < p.n; i += lanes) {
        const Pack weight = weights_at(p, i), v = load(p.v + i, p.n - i, 0.0);
        const Pack h = weight * load(p.hazard + i, p.n - i, 0.0);
        s[0] += weight;
        s[1] += weight * v;
        s[2] += h;
        s[3] += h * v;
        s[4] += h * v * v;
    }
    for (int j = 0; j < 5; ++j) sums[j] += sum(s[j]);
}

// The residuals are r = x - m with m = mu + b y, and derivatives are in (c, alpha, mu, b).
inline void add_residuals(const ScoredPieces& p, const double* x, double mu, double b,
                          ResidualSums& sums) {
    Pack rr{}, rd[4] = {}, dd[4][4] = {};
    for (std::size_t i = 0; i < p.n; i += lanes) {
        const std::size_t left = p.n - i;
        const Pack weight = weights_at(p, i), v = load(p.v + i, left, 0.0);
        const Pack y = load(p.y + i, left, 0.0), y1 = load(p.slope + i, left, 0.0);
        const Pack y2 = y1 * (1.0 - load(p.hazard + i, left, 0.0) + y * y1);
        const Pack r = load(x + i, left, 0.0) - mu - b * y, wr = weight * r;
        const Pack d[] = {b * y1, b * y1 * v, splat(1.0), y};
        rr += wr * r;
        for (int j = 0; j < 4; ++j) {
            rd[j] += wr * d[j];
            for (int k = j; k < 4; ++k) dd[j][k] += weight * d[j] * d[k];
        }
        dd[0][0] -= wr * b * y2;
        dd[0][1] -= wr * b * y2 * v;
        dd[1][1] -= wr * b * y2 * v * v;
        dd[0][3] -= wr * y1;
        dd[1][3] -= wr * y1 * v;
    }
    sums.rr += sum(rr);
    for (int j = 0; j < 4; ++j) {
        sums.rd[j] += sum(rd[j]);
        for (int k = j; k < 4; ++k) sums.dd[j][k] += sum(dd[j][k]);
    }
}

// Over the r ordered failures of `total` pieces, with H = e^t, u = 1 - e^-H, q = (2i - 1) / total:
// sums[0] = Σ 2 H - q (log u + H) and sums[1] = Σ (u - q / 2)².
inline void distance_sums(const double* v, std::size_t r, double total, double shape,
                          double location, double* sums) {
    Pack a2{}, w2{};
    for (std::size_t i = 0; i < r; i += lanes) {
        const Pack t = shape * (load(v + i, r - i, 0.0) - location), h = exp(t);
        const Pack index = iota() + static_cast<double>(i), q = (2.0 * index + 1.0) / total;
        const Pack gap = -expm1(-h) - 0.5 * q;
        const Mask inside = index < static_cast<double>(r);
        a2 += inside ? 2.0 * h - q * (log_weibull_cdf(t, h) + h) : Pack{};
        w2 += inside ? gap * gap : Pack{};
    }
    sums[0] = sum(a2);
    sums[1] = sum(w2);
}

// p[i] = the z with Φ(z) = below + p[i] mass, where below + mass + above = 1.
inline void bin_quantiles(double* p, std::size_t n, double below, double mass, double above) {
    for (std::size_t i = 0; i < n; i += lanes) {
        const Pack u = load(p + i, n - i, 0.5), left = below + u * mass;
        const Pack a = norm_tail_point(log(left < 0.5 ? left : above + (1.0 - u) * mass));
        store(p + i, left < 0.5 ? -a : a, n - i);
    }
}

// stress[i] = P(W < stress[i]) for a Weibull of scale 1 whose normal score is N(centre[i], sd²).
inline void failure_chances(double* stress, const double* centre, std::size_t n, double shape,
                            double sd) {
    for (std::size_t i = 0; i < n; i += lanes) {
        const Pack w = load(stress + i, n - i, 1.0), t = shape * log(w > 0.0 ? w : splat(1.0));
        const Pack excess = score(t, exp(t)) - load(centre + i, n - i, 0.0);
        const Pack chance = sd > 0 ? norm_cdf(excess / sd) : excess > 0.0 ? splat(1.0) : Pack{};
        store(stress + i, w > 0.0 ? chance : Pack{}, n - i);
    }
}

}  // namespace duramen::strength::DURAMEN_ISA
