// See logs.hpp.

namespace duramen::simd::DURAMEN_ISA {

inline void take_logs(double* x, std::size_t n) {
    for (std::size_t i = 0; i < n; i += lanes) store(x + i, log(load(x + i, n - i, 1)), n - i);
}

inline void take_scores(double* p, std::size_t n) {
    for (std::size_t i = 0; i < n; i += lanes)
        store(p + i, norm_ppf(load(p + i, n - i, 0.5)), n - i);
}

}  // namespace duramen::simd::DURAMEN_ISA
