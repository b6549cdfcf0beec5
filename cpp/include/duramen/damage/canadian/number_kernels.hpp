// What the Canadian likelihood needs of doubles (P = Pack) and of floats (P = Singles). Floats are
// three times as fast, and their error of 2e-5 in log a is far below that of a lattice.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

template <class P>
struct Numbers;

template <>
struct Numbers<Pack> {
    using Real = double;
    static constexpr std::size_t width = lanes;
    // Bounds on log Q and on r, within which no product overflows or is subnormal.
    static constexpr Real min_log_q = -600, max_log_q = 200, max_r = 400;
    // Floors, for the same reason: on f, on e^r, on the log of a share, and on the excess of a
    // load.
    static constexpr Real least_f = 0, least_ratio = 1e-150, negligible = -200, no_excess = 1e-200;
    // Where the first term of S is below this, two terms give S to the tolerance.
    static constexpr Real short_series = 1e-4, series_tolerance = 1e-12;
    // A bracket on r cannot usefully be narrower than this.
    static constexpr Real least_bracket = 1e-13;
    // The normal density is taken as zero beyond this score, short of subnormal numbers.
    static constexpr Real max_score = 35;
    // The most that Q may steepen a piece's density, in multiples of b + 1.
    static constexpr Real max_bend = 1e200;

    static DURAMEN_INLINE Pack read(const double* from) { return load(from); }
    static DURAMEN_INLINE Pack power(Pack x) { return exp(x); }
    // 1 - e^-g
    static DURAMEN_INLINE Pack decayed(Pack g) { return -expm1(-g); }
    // Phi(-a), given exp(-a^2 / 2).
    static DURAMEN_INLINE Pack tail(Pack a, Pack bell) { return scaled_norm_tail(a) * bell; }
    static DURAMEN_INLINE double total(Pack x) { return sum(x); }
};

template <>
struct Numbers<Singles> {
    using Real = float;
    static constexpr std::size_t width = single_lanes;
    static constexpr Real min_log_q = -25, max_log_q = 30, max_r = 20;
    static constexpr Real least_f = 1e-10f, least_ratio = 1e-8f, negligible = -40,
                          no_excess = 1e-18f;
    static constexpr Real short_series = 1e-2f, series_tolerance = 1e-6f;
    static constexpr Real least_bracket = 4e-6f;
    static constexpr Real max_score = 9;
    // A piece that runs away within the ramp fails at one stress whatever its a. That is a spike in
    // the density, and chains, which use floats, would settle where one meets an observed time.
    static constexpr Real max_bend = 1;

    static DURAMEN_INLINE Singles read(const double* from) {
        Singles x{};
        for (std::size_t i = 0; i < width; ++i) x[i] = static_cast<float>(from[i]);
        return x;
    }
    static DURAMEN_INLINE Singles power(Singles x) { return bounded_exp(x); }
    static DURAMEN_INLINE Singles decayed(Singles g) {
        const Singles halvings = g * log2ef;
        return halvings < 1.0f ? halvings * mean_decay(min(halvings, 1.0f)) : 1.0f - power(-g);
    }
    static DURAMEN_INLINE Singles tail(Singles a, Singles bell) {
        return bell > 0.0f ? norm_tail(min(a, max_score)) : bell;
    }
    static DURAMEN_INLINE double total(Singles x) { return sum(widened<0>(x) + widened<1>(x)); }
};

template <class P>
using Real = typename Numbers<P>::Real;
template <class P>
using MaskOf = decltype(P{} < P{});

template <class P>
DURAMEN_INLINE P filled(double x) {
    return static_cast<Real<P>>(x) - P{};
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
