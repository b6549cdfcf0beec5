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

// Task::add_required_strength, for registers of draws. Here the lanes are phi, so each draw has a
// row of sums until `finish` hands them to the task.
class RequiredStrengths {
   public:
    // For the first `draws` of the task's. It needs a strength only if it is used.
    RequiredStrengths(const Task& task, std::size_t draws)
        : task_(task),
          draws_(task.plan.strength ? std::min(draws, task.count) : 0),
          columns_(task.plan.columns()),
          width_((columns_ + single_lanes - 1) / single_lanes * single_lanes),
          totals_(draws_ * width_) {}

    DURAMEN_INLINE void add(double weight, Singles log_required, std::size_t block = 0) {
        const Strength& strength = *task_.plan.strength;
        const StrengthRows& rows = task_.plan.rows;
        const Singles place = (log_required - rows.first) * static_cast<float>(strength.density);
        const Singles inside = clamp(place, 0, rows.last);
        const SingleMask index = __builtin_convertvector(inside, SingleMask);
        const Singles part = inside - __builtin_convertvector(index, Singles);
        const unsigned doubtful = rows.values.empty() ? ~0u : bits_of(place < rows.first_whole);
        const std::size_t first = block * single_lanes, columns = columns_;
        const std::size_t count = std::min(single_lanes, draws_ - first);
        const float* const values = rows.values.data();
        double* total = &totals_[first * width_];
        for (std::size_t i = 0; i < count; ++i, total += width_) {
            if (doubtful >> i & 1) {
                // What lies below the strength's table nearly always adds nothing.
                const double so_far = total[0] + task_.sums[first + i];
                if (rows.values.empty() || weight * strength.cdf[0] > 1e-9 * so_far) {
                    task_.add_required_strength(first + i, weight, log_required[i]);
                    continue;
                }
            }
            const float* row = values + static_cast<std::size_t>(index[i]) * columns;
            for (std::size_t j = 0; j < columns; j += single_lanes) {
                const Singles left = load(row + j), right = load(row + columns + j);
                add_both(total + j, weight, left + (right - left) * part[i]);
            }
        }
    }

    void finish() const {
        for (std::size_t draw = 0; draw < draws_; ++draw) {
            for (std::size_t j = 0; j < columns_; ++j)
                task_.sums[j * group_size + draw] += totals_[draw * width_ + j];
        }
    }

   private:
    const Task& task_;
    std::size_t draws_, columns_, width_;
    std::vector<double> totals_;
};

}  // namespace duramen::damage::DURAMEN_ISA
