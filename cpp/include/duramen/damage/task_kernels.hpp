// What the models' study kernels share.

namespace duramen::damage::DURAMEN_ISA {

using namespace simd::DURAMEN_ISA;

// Lane i gets rows[i][k + index[i]]. Braces keep the lanes in registers, where a loop would not.
template <std::size_t... i>
DURAMEN_INLINE Singles gathered(const Task& task, std::size_t k, SingleMask index,
                                std::index_sequence<i...>) {
    return Singles{static_cast<float>(task.rows[i][k + static_cast<std::size_t>(index[i])])...};
}

DURAMEN_INLINE Singles column(const Task& task, std::size_t k, SingleMask index = SingleMask{}) {
    return gathered(task, k, index, std::make_index_sequence<single_lanes>{});
}

DURAMEN_INLINE SingleMask live_lanes(const Task& task) {
    SingleMask live{};
    for (std::size_t i = 0; i < single_lanes; ++i) live[i] = i < task.count ? -1 : 0;
    return live;
}

DURAMEN_INLINE void add_to(double* total, Pack amount) { store(total, load(total) + amount); }

// Adds weight x share x Phi(z). The sums are doubles, so that both tails keep their digits.
DURAMEN_INLINE void add_score(const Task& task, std::size_t phi, double weight, Singles z,
                              Singles share = singles(1)) {
    double* total = task.sums + phi * group_size;
    const Singles tail = norm_tail(min(abs(z), single_tail_end));
    const Singles whole = z < 0.0f ? Singles{} : singles(1), part = z < 0.0f ? tail : -tail;
    Pack low = widened<0>(whole) + widened<0>(part), high = widened<1>(whole) + widened<1>(part);
    if (const SingleMask far = z < -single_tail_end; any(far)) {
        low = widened<0>(z) < -single_tail_end ? norm_cdf(widened<0>(z)) : low;
        high = widened<1>(z) < -single_tail_end ? norm_cdf(widened<1>(z)) : high;
    }
    add_to(total, weight * widened<0>(share) * low);
    add_to(total + lanes, weight * widened<1>(share) * high);
}

DURAMEN_INLINE void add_needs(const Task& task, double weight, Singles log_need) {
    for (std::size_t i = 0; i < std::min(task.count, single_lanes); ++i)
        task.add_need(i, weight, log_need[i]);
}

}  // namespace duramen::damage::DURAMEN_ISA
