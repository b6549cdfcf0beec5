// A register of floats, with twice the lanes of a Pack, for searches whose tolerance is far coarser
// than single precision. The polynomials come from scripts/fit_coefficients.py.

namespace duramen::simd::DURAMEN_ISA {

inline constexpr std::size_t single_lanes = 2 * lanes;
using Singles = float __attribute__((vector_size(8 * DURAMEN_LANES)));
using SingleMask = decltype(Singles{} < Singles{});
using SingleBits = std::uint32_t __attribute__((vector_size(8 * DURAMEN_LANES)));

inline constexpr float single_infinity = std::numeric_limits<float>::infinity();
inline constexpr float ln2f = 0.69314718f, log2ef = 1.44269504f;

DURAMEN_INLINE Singles singles(float x) { return x - Singles{}; }

DURAMEN_INLINE Singles load(const float* from) {
    Singles x;
    std::memcpy(&x, from, sizeof x);
    return x;
}

DURAMEN_INLINE void store(float* to, Singles x) { std::memcpy(to, &x, sizeof x); }

// The lower or the upper half of the lanes, as doubles.
template <std::size_t half>
DURAMEN_INLINE Pack widened(Singles x) {
#if DURAMEN_LANES == 4
    return _mm256_cvtps_pd(_mm256_extractf128_ps(x, half));
#else
    Pack wide{};
    for (std::size_t i = 0; i < lanes; ++i) wide[i] = x[half * lanes + i];
    return wide;
#endif
}

// A bit for each lane, from the lowest up.
DURAMEN_INLINE unsigned bits_of(SingleMask m) {
#if DURAMEN_LANES == 8
    return _mm512_movepi32_mask((__m512i)m);
#elif DURAMEN_LANES == 4
    return static_cast<unsigned>(_mm256_movemask_ps((__m256)m));
#elif DURAMEN_X86
    return static_cast<unsigned>(_mm_movemask_ps((__m128)m));
#else
    return static_cast<unsigned>((m[0] & 1) | (m[1] & 2) | (m[2] & 4) | (m[3] & 8));
#endif
}

DURAMEN_INLINE bool any(SingleMask m) { return bits_of(m) != 0; }

// Both return `b` where either is NaN.
DURAMEN_INLINE Singles min(Singles a, Singles b) {
#if DURAMEN_LANES == 8
    return _mm512_maskz_min_ps(0xffff, a, b);
#elif DURAMEN_LANES == 4
    return _mm256_min_ps(a, b);
#elif DURAMEN_X86
    return _mm_min_ps(a, b);
#else
    return a < b ? a : b;
#endif
}

DURAMEN_INLINE Singles max(Singles a, Singles b) {
#if DURAMEN_LANES == 8
    return _mm512_maskz_max_ps(0xffff, a, b);
#elif DURAMEN_LANES == 4
    return _mm256_max_ps(a, b);
#elif DURAMEN_X86
    return _mm_max_ps(a, b);
#else
    return a > b ? a : b;
#endif
}

// These three turn NaN into a limit, so that it can never index a table.
DURAMEN_INLINE Singles min(Singles x, float limit) { return min(x, singles(limit)); }
DURAMEN_INLINE Singles max(Singles x, float limit) { return max(x, singles(limit)); }
DURAMEN_INLINE Singles clamp(Singles x, float low, float high) { return min(max(x, low), high); }

DURAMEN_INLINE Singles abs(Singles x) { return (Singles)((SingleBits)x & 0x7fffffffU); }

DURAMEN_INLINE Singles sqrt(Singles x) {
#if DURAMEN_LANES == 8
    return _mm512_maskz_sqrt_ps(0xffff, x);
#elif DURAMEN_LANES == 4
    return _mm256_sqrt_ps(x);
#else
    return Singles{std::sqrt(x[0]), std::sqrt(x[1]), std::sqrt(x[2]), std::sqrt(x[3])};
#endif
}

DURAMEN_INLINE float largest(Singles x) {
#if DURAMEN_LANES == 4
    __m128 m = _mm_max_ps(_mm256_castps256_ps128(x), _mm256_extractf128_ps(x, 1));
    m = _mm_max_ps(m, _mm_movehl_ps(m, m));
    return _mm_cvtss_f32(_mm_max_ss(m, _mm_movehdup_ps(m)));
#elif DURAMEN_LANES == 8
    x = max(x, (Singles)_mm512_maskz_shuffle_f32x4(0xffff, x, x, 0x4e));
    x = max(x, (Singles)_mm512_maskz_shuffle_f32x4(0xffff, x, x, 0xb1));
    x = max(x, (Singles)_mm512_maskz_permute_ps(0xffff, x, 0x4e));
    return max(x, (Singles)_mm512_maskz_permute_ps(0xffff, x, 0xb1))[0];
#else
    float most = x[0];
    for (std::size_t i = 1; i < single_lanes; ++i) most = x[i] > most ? x[i] : most;
    return most;
#endif
}

template <std::size_t N>
DURAMEN_INLINE Singles polynomial(Singles x, const float (&c)[N]) {
    Singles total = singles(c[N - 1]);
#pragma GCC unroll 16
    for (std::size_t i = N - 1; i > 0; --i) total = total * x + c[i - 1];
    return total;
}

// For a positive normal x, from a polynomial on [1, 2]. Any other x gives a finite number of no
// use.
template <std::size_t N>
DURAMEN_INLINE Singles log2(Singles x, const float (&c)[N]) {
    const Singles k =
        __builtin_convertvector((SingleMask)((SingleBits)x - 0x3f800000U) >> 23, Singles);
    return k + polynomial((Singles)(((SingleBits)x & 0x007fffffU) | 0x3f800000U), c);
}

// For |x| < 126, from a polynomial on [-1/2, 1/2].
template <std::size_t N>
DURAMEN_INLINE Singles exp2(Singles x, const float (&c)[N]) {
    constexpr float rounding = 0x1.8p23f + 127;  // leaves the biased exponent in the low bits
    const Singles shifted = x + rounding;
    return polynomial(x - (shifted - rounding), c) * (Singles)((SingleBits)shifted << 23);
}

// Within 2e-5, and 2e-4.
DURAMEN_INLINE Singles log2(Singles x) {
    return log2(
        x, {-2.78792621f, 5.04785541f, -3.48987855f, 1.58947429f, -0.402513394f, 0.0430049578f});
}
DURAMEN_INLINE Singles rough_log2(Singles x) {
    return log2(x, {-2.49835315f, 4.02921139f, -2.07833517f, 0.626032182f, -0.0784406762f});
}

// Within 4e-6 of itself, and 2e-3. Both are exact at 0.
DURAMEN_INLINE Singles exp2(Singles x) {
    return exp2(x, {1.0f, 0.693121045f, 0.24022349f, 0.0559219758f, 0.00966636852f});
}
DURAMEN_INLINE Singles rough_exp2(Singles x) { return exp2(x, {1.0f, 0.703601177f, 0.24203533f}); }

// Exponents stop here, so that a product of two powers neither overflows nor underflows, which
// processors are very slow at.
inline constexpr float most_exponent = 60;

DURAMEN_INLINE Singles bounded_exp2(Singles x) {
    return exp2(clamp(x, -most_exponent, most_exponent));
}
DURAMEN_INLINE Singles bounded_exp(Singles x) { return bounded_exp2(x * log2ef); }
// Within 4% of itself, from a straight line between powers of two (Schraudolph 1999).
DURAMEN_INLINE Singles coarse_exp(Singles x) {
    constexpr float one = 0x1p23f, reach = most_exponent * ln2f;
    const Singles bits = clamp(x, -reach, reach) * (one * log2ef) + one * (127 - 0.045f);
    return (Singles) __builtin_convertvector(bits, SingleMask);
}
DURAMEN_INLINE Singles log(Singles x) { return ln2f * log2(x); }

DURAMEN_INLINE Singles softplus(Singles x) {
    return max(x, 0.0f) + log(1.0f + bounded_exp(-abs(x)));
}

// (1 - 2^-g) / g within 2e-5 of itself, for g in [0, 1].
DURAMEN_INLINE Singles mean_decay(Singles g) {
    constexpr float c[] = {0.693138874f, -0.239959698f, 0.0541432035f, -0.00732978749f};
    return polynomial(g, c);
}

// Phi(-a) within 2e-5 of itself, for a from 0 to `single_tail_end`, where floats run out.
inline constexpr float single_tail_end = 12;

DURAMEN_INLINE Singles norm_tail(Singles a) {
    constexpr float c[] = {0.755285449f,  -0.607893736f,   0.387118126f,    -0.186582446f,
                           0.0605542708f, -0.00716076619f, -0.00376515009f, 0.00083014887f};
    const Singles r = 1.0f / (a + 4.0f);
    return r * polynomial(1.0f - 8.0f * r, c) * exp2((-0.5f * log2ef) * a * a);
}

}  // namespace duramen::simd::DURAMEN_ISA
