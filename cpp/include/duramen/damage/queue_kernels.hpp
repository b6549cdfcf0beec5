// Searches end after different numbers of steps. A queue closes up those that go on, so that their
// registers stay full.

namespace duramen::damage::DURAMEN_ISA {

// A value for each of a task's draws, by register.
template <class T>
struct Blocks {
    DURAMEN_INLINE T& operator[](std::size_t k) { return items[k]; }
    DURAMEN_INLINE const T& operator[](std::size_t k) const { return items[k]; }

    T items[group_size / single_lanes];
};

DURAMEN_INLINE std::size_t blocks_of(const Task& task) {
    return (task.count + single_lanes - 1) / single_lanes;
}

// Stores the chosen lanes side by side, and may overwrite a whole register.
class Packer {
   public:
    DURAMEN_INLINE explicit Packer(SingleMask keep) : bits_(bits_of(keep)) {
#if DURAMEN_LANES == 4
        order_ = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(lane_orders[bits_]));
#endif
    }

    DURAMEN_INLINE std::size_t count() const {
        return static_cast<std::size_t>(__builtin_popcount(bits_));
    }

    DURAMEN_INLINE void operator()(float* to, Singles x) const {
#if DURAMEN_LANES == 8
        store(to, _mm512_maskz_compress_ps(static_cast<__mmask16>(bits_), x));
#elif DURAMEN_LANES == 4
        store(to, _mm256_permutevar8x32_ps(x, order_));
#else
        for (std::size_t i = 0; i < single_lanes; ++i)
            to[i] = x[lane_orders[bits_] >> 8 * i & 0xff];
#endif
    }

   private:
    unsigned bits_;
#if DURAMEN_LANES == 4
    __m256i order_;
#endif
};

// The state of open searches. `State` is made of Singles alone.
template <class State>
class Queue {
   public:
    // Which of the task's draws a lane belongs to. Lanes of none have `group_size`.
    struct Entry {
        State state;
        Singles draw;
    };

    DURAMEN_INLINE void push(std::size_t block, const State& state, SingleMask keep) {
        put({state, lane_numbers() + static_cast<float>(block * single_lanes)}, keep);
    }

    // Calls step(state, draws, open, i) for i = 0, 1, ... on each register until it returns no lane
    // as open, or i reaches `most`. That leaves the queue empty.
    template <class Step>
    DURAMEN_INLINE void run(int most, const Step& step) {
        for (int i = 0; i < most && size_ > 0; ++i) {
            const std::size_t size = std::exchange(size_, 0);
            for (std::size_t first = 0; first < size; first += single_lanes) {
                Entry entry = at(first);
                const SingleMask open = lane_numbers() < static_cast<float>(size - first);
                const SingleMask draws =
                    __builtin_convertvector(open ? entry.draw : singles(group_size), SingleMask);
                const SingleMask still = step(entry.state, draws, open, i);
                put(entry, still);
            }
        }
        size_ = 0;
    }

   private:
    static constexpr std::size_t fields = sizeof(Entry) / sizeof(Singles);

    DURAMEN_INLINE static Singles lane_numbers() {
        Singles numbers{};
        for (std::size_t i = 0; i < single_lanes; ++i) numbers[i] = static_cast<float>(i);
        return numbers;
    }

    DURAMEN_INLINE Entry at(std::size_t first) const {
        Entry entry;
#pragma GCC unroll 32
        for (std::size_t k = 0; k < fields; ++k)
            std::memcpy(reinterpret_cast<char*>(&entry) + k * sizeof(Singles), &fields_[k][first],
                        sizeof(Singles));
        return entry;
    }

    // It never writes past the register that was read last.
    DURAMEN_INLINE void put(const Entry& entry, SingleMask keep) {
        const Packer pack(keep);
        const std::size_t size = size_;
#pragma GCC unroll 32
        for (std::size_t k = 0; k < fields; ++k)
            pack(&fields_[k][size],
                 load(reinterpret_cast<const float*>(&entry) + k * single_lanes));
        size_ = size + pack.count();
    }

    alignas(64) float fields_[fields][group_size + single_lanes] = {};
    std::size_t size_ = 0;
};

// A float for each draw, which lanes write to in any order.
class ValuePerDraw {
   public:
    DURAMEN_INLINE Singles get(std::size_t block) const {
        return load(values_ + block * single_lanes);
    }
    DURAMEN_INLINE void set(std::size_t block, Singles x) {
        store(values_ + block * single_lanes, x);
    }
    DURAMEN_INLINE void scatter(SingleMask draws, Singles x) {
        for (std::size_t i = 0; i < single_lanes; ++i) values_[draws[i]] = x[i];
    }

   private:
    alignas(64) float values_[group_size + 1];
};

}  // namespace duramen::damage::DURAMEN_ISA
