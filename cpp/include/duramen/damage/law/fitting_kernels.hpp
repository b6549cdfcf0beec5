// The loops of law/fitting.hpp that run over a whole table.

namespace duramen::damage::fitting::DURAMEN_ISA {
using namespace simd::DURAMEN_ISA;

// At point i, y = first + i^2 / density. Writes r = e^y and, for the cell from i to i + 1, the
// power p with source = source_i (r / r_i)^p and that source's integral over r. `source` must have
// a value past the last point.
inline void source_cells(double first, double density, const double* source, std::size_t points,
                         double* ratios, double* powers, double* integrals) {
    const double per_density = 1 / density;
    for (std::size_t i = 0; i < points; i += lanes) {
        const Pack place = iota() + static_cast<double>(i);
        const Pack r = exp(first + place * place * per_density);
        const Pack step = max((2.0 * place + 1.0) * per_density, 1e-300);
        const Pack low = load(source + i), high = load(source + i + 1);
        const Pack log_rise = min(log(high / low), 700.0), rise = log_rise + step;
        store(ratios + i, r);
        store(powers + i, log_rise / step);
        store(integrals + i, r * step * (rise > 1e-6 ? (high * exp(step) - low) / rise : high));
    }
}

// The sum over the first cells of (source_{i+1} - source_i) exp(-hours (growth_i + growth_{i+1}) /
// 2).
inline double discounted_source(const double* source, const double* growth, std::size_t cells,
                                double hours) {
    Pack total{};
    for (std::size_t i = 0; i < cells; i += lanes) {
        const std::size_t n = cells - i;
        const Pack middle = 0.5 * (load(growth + i, n, 0) + load(growth + i + 1, n, 0));
        total += (load(source + i + 1, n, 0) - load(source + i, n, 0)) * exp(-hours * middle);
    }
    return sum(total);
}

}  // namespace duramen::damage::fitting::DURAMEN_ISA
