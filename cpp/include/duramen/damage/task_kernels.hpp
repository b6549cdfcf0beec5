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

// Columns k + index and the next, as a table's interpolation needs them.
struct Neighbours {
    Singles left, right;
};

DURAMEN_INLINE Neighbours neighbours(const Task& task, std::size_t k, SingleMask index) {
#if DURAMEN_LANES == 4
    // One load brings both of a lane's.
    __m128 pairs[4];
    for (std::size_t i = 0; i < 4; ++i) {
        const double *first = task.rows[2 * i] + k, *second = task.rows[2 * i + 1] + k;
        pairs[i] =
            _mm256_cvtpd_ps(_mm256_loadu2_m128d(second + index[2 * i + 1], first + index[2 * i]));
    }
    const __m256 a = _mm256_set_m128(pairs[2], pairs[0]), b = _mm256_set_m128(pairs[3], pairs[1]);
    return {_mm256_shuffle_ps(a, b, 0x88), _mm256_shuffle_ps(a, b, 0xdd)};
#else
    return {column(task, k, index), column(task, k + 1, index)};
#endif
}

DURAMEN_INLINE SingleMask live_lanes(const Task& task) {
    SingleMask live{};
    for (std::size_t i = 0; i < single_lanes; ++i) live[i] = i < task.count ? -1 : 0;
    return live;
}

DURAMEN_INLINE void add_to(double* total, Pack amount) { store(total, load(total) + amount); }

DURAMEN_INLINE void add_both(double* total, double weight, Singles p) {
    add_to(total, weight * widened<0>(p));
    add_to(total + lanes, weight * widened<1>(p));
}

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

template <std::size_t... i>
DURAMEN_INLINE Singles picked(const float* table, SingleMask index, std::index_sequence<i...>) {
    return Singles{table[index[i]]...};
}

// Task::add_required_strength, for a register of draws.
DURAMEN_INLINE void add_required_strengths(const Task& task, double weight, Singles log_required) {
    constexpr auto all_lanes = std::make_index_sequence<single_lanes>{};
    const Plan& plan = task.plan;
    const Strength& strength = *plan.strength;
    const std::size_t n = plan.log_phi.size();
    const auto density = static_cast<float>(strength.density),
               last = static_cast<float>(strength.cdf.size() - 2);
    const auto shift = [&](std::size_t j) {
        return static_cast<float>(plan.log_phi[j] - strength.first);
    };
    const SingleMask below = log_required + shift(0) < 0.0f;  // the table
    for (std::size_t i = 0; i < single_lanes && any(below); ++i) {
        if (below[i]) task.add_required_strength(i, weight, log_required[i]);
    }
    for (std::size_t j = 0; j < n; ++j) {
        const Singles place = clamp((log_required + shift(j)) * density, 0, last);
        const SingleMask index = __builtin_convertvector(place, SingleMask);
        const Singles left = picked(strength.cdf.data(), index, all_lanes),
                      right = picked(strength.cdf.data() + 1, index, all_lanes);
        const Singles part = place - __builtin_convertvector(index, Singles);
        const Singles p = below ? Singles{} : left + (right - left) * part;
        add_both(task.sums + j * group_size, weight, p);
        if (strength.extrapolated > 0)
            add_both(task.sums + (n + j) * group_size, weight,
                     min(p, static_cast<float>(strength.extrapolated)));
    }
}

}  // namespace duramen::damage::DURAMEN_ISA
