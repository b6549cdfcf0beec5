// Where a point v lies in a mixture of t distributions, with a component in each lane.
//
// distance_k = |inverse_k (v - mean_k)|^2, and the density is the sum over k of
// exp(log_height_k) (degrees + distance_k)^-power.

namespace duramen::inference::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// `table` has `count` columns, a multiple of the lanes. Its rows are the log heights and then, for
// each i < d, -(inverse mean)_i and inverse_i0 .. inverse_ii. Writes the distances and the terms of
// the density in proportion, and returns its log.
inline double locate_in(const double* table, std::size_t count, std::size_t d, double degrees,
                        const double* v, double* distances, double* shares) {
    const double power = 0.5 * (degrees + static_cast<double>(d));
    Pack tops = splat(-infinity), total{};
    for (std::size_t k = 0; k < count; k += lanes) {
        const double* row = table + k;
        Pack distance{};
        for (std::size_t i = 0; i < d; ++i) {
            Pack z = load(row += count);
            for (std::size_t j = 0; j <= i; ++j) z += load(row += count) * v[j];
            distance += z * z;
        }
        const Pack term = load(table + k) - power * log(degrees + distance);
        store(distances + k, distance);
        store(shares + k, term);
        tops = max(term, tops);
    }
    double top = tops[0];
    for (std::size_t i = 1; i < lanes; ++i) top = tops[i] > top ? tops[i] : top;
    for (std::size_t k = 0; k < count; k += lanes) {
        // The floor keeps subnormal numbers away, and no draw can tell it from zero.
        const Pack share = exp(max(load(shares + k) - top, -200.0));
        store(shares + k, share);
        total += share;
    }
    return top + std::log(sum(total));
}

}  // namespace duramen::inference::DURAMEN_ISA
