// Elementary and normal functions on packs, to a few units in the last place.
// The polynomials come from scripts/fit_coefficients.py.

namespace duramen::simd::DURAMEN_ISA {

inline constexpr double ln2_high = 0.6931471803691238, ln2_low = 1.9082149292705877e-10;
// Adding this rounds to an integer, which then stands in the low bits.
inline constexpr double round_shift = 0x1.8p52;

// e^r - 1 for |r| <= log(2) / 2.
DURAMEN_INLINE Pack expm1_reduced(Pack r) {
    constexpr double c[] = {0.5000000000000001,     0.16666666666666669,    0.041666666666624164,
                            0.008333333333330065,   0.0013888888917196719,  0.00019841269863040545,
                            2.4801521322368692e-05, 2.7557268480310024e-06, 2.7620075879983367e-07,
                            2.5100375832561234e-08};
    return r + r * r * polynomial(r, c);
}

DURAMEN_INLINE Pack exp(Pack x) {
    x = clamp(x, -750.0, 710.0);
#if DURAMEN_LANES == 8
    // Sixteenths of a power of two come from a table held in two registers.
    const Pack low = {1.0,
                      1.0442737824274138,
                      1.0905077326652577,
                      1.1387886347566916,
                      1.189207115002721,
                      1.241857812073484,
                      1.2968395546510096,
                      1.3542555469368927};
    const Pack high = {1.4142135623730951, 1.4768261459394993, 1.5422108254079407,
                       1.6104903319492543, 1.681792830507429,  1.7562521603732995,
                       1.8340080864093424, 1.9152065613971474};
    const Pack shifted = x * 1.4426950408889634 + round_shift / 16, k = shifted - round_shift / 16;
    const Pack r = x - k * ln2_high - k * ln2_low;
    const Pack t = _mm512_permutex2var_pd(low, (__m512i)shifted, high);
    constexpr double c[] = {1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040};
    return _mm512_maskz_scalef_pd(0xff, t + t * r * polynomial(r, c), k);
#else
    const Pack shifted = x * 1.4426950408889634 + (round_shift + 2046),
               k = shifted - (round_shift + 2046);
    const Pack p = 1.0 + expm1_reduced(x - k * ln2_high - k * ln2_low);
    // Two factors, so that results near overflow and underflow come out right.
    const Bits both = (Bits)shifted, half = both >> 1;
    return p * (Pack)(half << 52) * (Pack)((both - half) << 52);
#endif
}

DURAMEN_INLINE Pack expm1(Pack x) { return abs(x) < 0.34 ? expm1_reduced(x) : exp(x) - 1.0; }

DURAMEN_INLINE Pack log(Pack x) {
    // x = 2^k m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
#if DURAMEN_LANES == 8
    Pack k = _mm512_maskz_getexp_pd(0xff, x);
    Pack m = _mm512_maskz_getmant_pd(0xff, x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_nan);
    k = m > 2 * sqrt_half ? k + 1.0 : k;
    m = m > 2 * sqrt_half ? m * 0.5 : m;
#else
    const Mask tiny = x < 0x1p-1022;
    const Bits bits =
        (Bits)(tiny ? x * 0x1p54 : x) + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL);
    const Pack k = (Pack)((bits >> 52) | 0x4330000000000000ULL) -
                   (tiny ? splat(0x1p52 + 1077) : splat(0x1p52 + 1023));
    const Pack m = (Pack)((bits & 0x000fffffffffffffULL) + 0x3fe6a09e667f3bcdULL);
#endif
    constexpr double c[] = {0.666666666666667,  0.3999999999989819,  0.28571428626570206,
                            0.2222221103781659, 0.18182896183483085, 0.15331487235865734,
                            0.14619343453512615};
    const Pack s = (m - 1.0) / (m + 1.0), z = s * s;
    const Pack y = k * ln2_high + (s * (2.0 + z * polynomial(z, c)) + k * ln2_low);
#if DURAMEN_LANES == 8
    return y;
#else
    const Pack edge = x == 0.0 ? splat(-infinity) : x > 0.0 ? x : splat(not_a_number);
    return ((x > 0.0) & (x < infinity)) ? y : edge;
#endif
}

DURAMEN_INLINE Pack log1p(Pack x) {
    const Pack u = 1.0 + x, lost = (x - (u - 1.0)) / u;
    return log(u) + (abs(lost) < 1.0 ? lost : Pack{});
}

DURAMEN_INLINE Pack norm_pdf(Pack x) { return exp(-0.5 * x * x) * (1 / sqrt_2pi); }

// Phi(-a) exp(a^2 / 2) for a >= 0: Mills' ratio over sqrt(2 pi).
DURAMEN_INLINE Pack scaled_norm_tail(Pack a) {
    constexpr double c[] = {
        0.7552851304157514,      -0.6078966419718921,     0.3871374007422269,
        -0.18652185795965176,    0.06039657489034808,     -0.007540188966996623,
        -0.0034796923564507777,  0.0016308184627789688,   0.00013334420755153713,
        -0.00023109498674854848, -1.9076685133202144e-06, 3.514498813160344e-05,
        7.145802592193101e-07,   -5.921289422115028e-06,  -6.249141680900659e-07,
        1.0242368988565404e-06,  2.6468456126470355e-07,  -1.5916439391794904e-07,
        -7.874694430470838e-08,  1.7419125179458914e-08,  1.6051942514282524e-08,
        -4.1774838524334276e-10, -1.6858481937278877e-09, -1.493647950995503e-10};
    const Pack r = 1.0 / (a + 4.0);
    return r * polynomial(1.0 - 8.0 * r, c);
}

// The relative error grows as x^2 units in the last place, as that of x itself would.
DURAMEN_INLINE Pack norm_cdf(Pack x) {
    const Pack tail = scaled_norm_tail(abs(x)) * exp(-0.5 * x * x);
    return x < 0.0 ? tail : 1.0 - tail;
}

DURAMEN_INLINE Pack log_norm_cdf(Pack x) {
    const Pack scaled = scaled_norm_tail(abs(x)), exponent = -0.5 * x * x;
    return x < 0.0 ? log(scaled) + exponent : log1p(-scaled * exp(exponent));
}

// Roughly the a >= 0 with log Phi(-a) = log_p, for log_p in [-760, log(1/2)].
DURAMEN_INLINE Pack rough_tail_point(Pack log_p) {
    constexpr double c[] = {-0.007986006548312019, 0.2792054183829652, 4.194806984658036,
                            -7.794323948280109,    9.224483453985913,  -7.54771761341958,
                            3.7488103771806114,    -0.8271918288585908};
    const Pack t = sqrt(-2.0 * log_p);
    return t - polynomial(1.0 / sqrt(t), c);
}

// One Halley step from there, given scaled_norm_tail(a).
DURAMEN_INLINE Pack refine_tail_point(Pack log_p, Pack a, Pack scaled) {
    const Pack mills = scaled * sqrt_2pi, gap = log(scaled) - 0.5 * a * a - log_p;
    return a + gap * mills * (1.0 - 0.5 * gap * (1.0 - a * mills));
}

DURAMEN_INLINE Pack norm_tail_point(Pack log_p) {
    const Pack a = rough_tail_point(log_p);
    return refine_tail_point(log_p, a, scaled_norm_tail(a));
}

// Near p = 1/2 the error is absolute, about 1e-15.
DURAMEN_INLINE Pack norm_ppf(Pack p) {
    const Pack tail = min(1.0 - p, p);
    const Pack a = tail == 0.0 ? splat(infinity) : norm_tail_point(log(tail));
    return p < 0.5 ? -a : p == 0.5 ? Pack{} : a;
}

}  // namespace duramen::simd::DURAMEN_ISA
