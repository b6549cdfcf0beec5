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

// Task::add_required_strength, for registers of draws. Here the lanes are phi. A few samples are
// gathered first, so that each draw's sums can stay in registers over them.
class RequiredStrengths {
   public:
    // For the first `draws` of the task's. It needs a strength only if it is used.
    RequiredStrengths(const Task& task, std::size_t draws)
        : task_(task),
          draws_(task.plan.strength ? std::min(draws, task.count) : 0),
          blocks_((draws_ + single_lanes - 1) / single_lanes) {}

    DURAMEN_INLINE void add(double weight, Singles log_required, std::size_t block = 0) {
        const StrengthRows& rows = task_.plan.rows;
        const auto density = static_cast<float>(task_.plan.strength->density);
        const Singles place = (log_required - rows.first) * density;
        const Singles inside = clamp(place, 0, rows.last);
        Gathered& own = blocks_[block];
        const SingleMask row = __builtin_convertvector(inside, SingleMask);
        store(own.part[own.count], inside - __builtin_convertvector(row, Singles));
        std::memcpy(own.row[own.count], &row, sizeof row);
        own.weight[own.count] = weight;
        const unsigned doubtful = rows.values.empty() ? ~0u : bits_of(place < rows.first_whole);
        for (std::size_t i = 0; doubtful && i < lanes_of(block); ++i) {
            const std::size_t draw = block * single_lanes + i;
            if (doubtful >> i & 1 && must_be_exact(draw, weight)) {
                task_.add_required_strength(draw, weight, log_required[i]);
                own.row[own.count][i] = rows.zeros;
            }
        }
        if (++own.count < own.room) return;
        add_up(block);
        own.room = std::min(2 * own.room, most);
    }

    void finish() {
        for (std::size_t block = 0; block < blocks_.size(); ++block) add_up(block);
    }

   private:
    static constexpr std::size_t most = 32;

    // A register's samples: each lane's row of the table, and how far it is towards the next.
    struct Gathered {
        // The first are added up sooner, since `must_be_exact` goes by the sums so far.
        std::size_t count = 0, room = 1;
        double weight[most];
        std::int32_t row[most][single_lanes];
        float part[most][single_lanes];
    };

    std::size_t lanes_of(std::size_t block) const {
        return std::min(single_lanes, draws_ - block * single_lanes);
    }

    // What lies below the strength's table nearly always adds nothing.
    bool must_be_exact(std::size_t draw, double weight) const {
        const Plan& plan = task_.plan;
        const double so_far = task_.sums[plan.spare * group_size + draw];
        return plan.rows.values.empty() || weight * plan.strength->cdf[0] > 1e-9 * so_far;
    }

    void add_up(std::size_t block) {
        const std::size_t count = std::exchange(blocks_[block].count, 0);
        const Gathered& own = blocks_[block];
        const std::size_t columns = task_.plan.columns();
        const std::vector<float>& values = task_.plan.rows.values;
        for (std::size_t i = 0; i < lanes_of(block) && !values.empty(); ++i) {
            for (std::size_t j = 0; j < columns; j += single_lanes) {
                Pack low{}, high{};
                for (std::size_t k = 0; k < count; ++k) {
                    const float* row =
                        &values[static_cast<std::size_t>(own.row[k][i]) * columns + j];
                    const Singles left = load(row), right = load(row + columns);
                    const Singles p = left + (right - left) * own.part[k][i];
                    low += own.weight[k] * widened<0>(p);
                    high += own.weight[k] * widened<1>(p);
                }
                double totals[single_lanes];
                store(totals, low);
                store(totals + lanes, high);
                double* sums = task_.sums + j * group_size + block * single_lanes + i;
                for (std::size_t k = 0; k < std::min(single_lanes, columns - j); ++k)
                    sums[k * group_size] += totals[k];
            }
        }
    }

    const Task& task_;
    std::size_t draws_;
    std::vector<Gathered> blocks_;
};

}  // namespace duramen::damage::DURAMEN_ISA
