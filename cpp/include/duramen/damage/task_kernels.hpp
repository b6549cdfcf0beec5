// What the models' study kernels share.

namespace duramen::damage::DURAMEN_ISA {

using namespace simd::DURAMEN_ISA;

// One column of the task's rows.
DURAMEN_INLINE Pack column(const Task& task, std::size_t k) {
    Pack x{};
    for (std::size_t i = 0; i < lanes; ++i) x[i] = task.rows[i][k];
    return x;
}

DURAMEN_INLINE Singles single_column(const Task& task, std::size_t k) {
    Singles x{};
    for (std::size_t i = 0; i < single_lanes; ++i) x[i] = static_cast<float>(task.rows[i][k]);
    return x;
}

DURAMEN_INLINE SingleMask live_lanes(const Task& task) {
    SingleMask live{};
    for (std::size_t i = 0; i < single_lanes; ++i) live[i] = i < task.count ? -1 : 0;
    return live;
}

DURAMEN_INLINE void add_to(double* total, Pack amount) { store(total, load(total) + amount); }

// Adds weight x Phi(z). The sums are doubles, so that both tails keep their digits.
DURAMEN_INLINE void add_score(const Task& task, std::size_t phi, double weight, Singles z) {
    double* total = task.sums + phi * group_size;
    const Singles tail = norm_tail(min(abs(z), single_tail_end));
    const Singles whole = z < 0.0f ? Singles{} : singles(1), part = z < 0.0f ? tail : -tail;
    Pack low = widened<0>(whole) + widened<0>(part), high = widened<1>(whole) + widened<1>(part);
    if (const SingleMask far = z < -single_tail_end; any(far)) {
        low = widened<0>(z) < -single_tail_end ? norm_cdf(widened<0>(z)) : low;
        high = widened<1>(z) < -single_tail_end ? norm_cdf(widened<1>(z)) : high;
    }
    add_to(total, weight * low);
    add_to(total + lanes, weight * high);
}

template <class Register>
DURAMEN_INLINE void add_needs(const Task& task, double weight, Register log_need) {
    const std::size_t n = std::min(task.count, sizeof log_need / sizeof log_need[0]);
    for (std::size_t i = 0; i < n; ++i) task.add_need(i, weight, log_need[i]);
}

}  // namespace duramen::damage::DURAMEN_ISA
