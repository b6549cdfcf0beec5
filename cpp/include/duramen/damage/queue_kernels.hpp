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

// The state of open searches, a register at a time. `State` is made of Singles alone.
template <class State>
class Queue {
   public:
    struct Entry {
        State state;
        // Which of the task's draws each lane belongs to. Lanes of none have `group_size`.
        SingleMask draws;
        SingleMask open;
    };

    DURAMEN_INLINE void clear() { size_ = 0; }
    DURAMEN_INLINE void push(std::size_t block, const State& state, SingleMask open) {
        Entry& entry = entries_[size_++];
        // By registers: compilers would copy so much by the byte, which is slow to start.
#pragma GCC unroll 32
        for (std::size_t k = 0; k < sizeof(State) / sizeof(Singles); ++k)
            set_field(entry.state, k, field(state, k));
        entry.draws = lane_numbers() + static_cast<int>(block * single_lanes);
        entry.open = open;
    }

    DURAMEN_INLINE std::size_t size() const { return size_; }
    DURAMEN_INLINE Entry& operator[](std::size_t k) { return entries_[k]; }

    // Drops the lanes that are no longer open, if the others then take fewer registers.
    DURAMEN_INLINE void close_up() {
        std::size_t open = 0;
        for (std::size_t k = 0; k < size_; ++k) open += Packer(entries_[k].open).count();
        const std::size_t registers = (open + single_lanes - 1) / single_lanes;
        if (registers == size_) return;
        for (std::size_t k = 0, at = 0; at < open; ++k) at += pack(entries_[k], at);
        size_ = registers;
        for (std::size_t k = 0; k < size_; ++k) unpack(k * single_lanes, open, entries_[k]);
    }

   private:
    // All but `open`.
    static constexpr std::size_t fields = sizeof(Entry) / sizeof(Singles) - 1;

    DURAMEN_INLINE static SingleMask lane_numbers() {
        SingleMask numbers{};
        for (std::size_t i = 0; i < single_lanes; ++i) numbers[i] = static_cast<int>(i);
        return numbers;
    }

    template <class T>
    DURAMEN_INLINE static Singles field(const T& of, std::size_t k) {
        return load(reinterpret_cast<const float*>(&of) + k * single_lanes);
    }
    template <class T>
    DURAMEN_INLINE static void set_field(T& of, std::size_t k, Singles x) {
        store(reinterpret_cast<float*>(&of) + k * single_lanes, x);
    }

    // Returns how many lanes it has put from `at` on.
    DURAMEN_INLINE std::size_t pack(const Entry& entry, std::size_t at) {
        const Packer put(entry.open);
#pragma GCC unroll 32
        for (std::size_t k = 0; k < fields; ++k) put(&packed_[k][at], field(entry, k));
        return put.count();
    }

    DURAMEN_INLINE void unpack(std::size_t first, std::size_t end, Entry& entry) const {
#pragma GCC unroll 32
        for (std::size_t k = 0; k < fields; ++k) set_field(entry, k, load(&packed_[k][first]));
        entry.open = lane_numbers() < static_cast<int>(end - first);
        entry.draws = entry.open ? entry.draws : SingleMask{} + static_cast<int>(group_size);
    }

    Blocks<Entry> entries_;
    std::size_t size_ = 0;
    alignas(64) float packed_[fields][group_size + single_lanes] = {};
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
