// The US model's failure time distribution under ramp, hold and reload.
//
// With y = B / tau_s, the damage is
//     alpha e^A = (e^{y s1} - 1) / (y k1) + held e^{y s1} + (e^{y s2} - 1) / (y k2).
// Its log is convex and increasing in y, so Newton finds the y at which alpha = 1, and
// P(failed) = Phi(log(B / (y tau_M)) / w). theta is (A, B, w, tau_M), with B, w, tau_M > 0.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

inline void us_distribution(const double* theta, const LoadStates& at, Distribution& out) {
    const double a = theta[0], b = theta[1], w = theta[2], tau_m = theta[3];
    // A piece with a smaller y is stronger than any that a double's normal tail can reach.
    const double least = std::fmax(b / tau_m * std::exp(-40 * w), 1e-150);
    for (std::size_t i = 0; i < at.size(); i += lanes) {
        const Pack k1 = load(&at.rate[i]), s1 = load(&at.level[i]), held = load(&at.held[i]);
        const Pack k2 = load(&at.reload_rate[i]), s2 = load(&at.reloaded[i]), peak = max(s1, s2);
        Pack y = (std::fabs(a) + 10) / peak, slope{}, rate{};
        for (int iteration = 0; iteration < 100; ++iteration) {
            // Everything is scaled by e^{-y peak}.
            const Pack e1 = exp(y * (s1 - peak)), e2 = exp(y * (s2 - peak));
            const Pack r1 = -e1 * expm1(-y * s1) / (y * k1), r2 = -e2 * expm1(-y * s2) / (y * k2);
            const Pack total = r1 + held * e1 + r2;
            const Pack ramps = (s1 * e1 / k1 - r1 + s2 * e2 / k2 - r2) / y;
            slope = clamp(ramps / total + held * e1 * s1 / total, 1e-300, infinity);
            slope = y * peak < 1e-6 ? 0.5 * peak : slope;
            rate = (s2 > 0.0 ? e2 : e1) / total;
            const Pack next = max(y - (y * peak + log(total) - a) / slope, least);
            const Mask moving = abs(next - y) > 1e-13 * y;
            y = next;
            if (!any(moving)) break;
        }
        const Pack z = y > least ? log(b / (y * tau_m)) / w : splat(40);
        store(&out.cdf[i], norm_cdf(z));
        store(&out.sf[i], norm_cdf(-z));
        store(&out.pdf[i], y > least ? norm_pdf(z) * rate / (w * y * slope) : Pack{});
    }
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
