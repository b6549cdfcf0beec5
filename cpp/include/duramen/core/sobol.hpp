// Scrambled Sobol' points, keyed like any other stream. SciPy has them too, but importing
// scipy.stats takes longer than the reliability study itself.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "duramen/core/random.hpp"

namespace duramen {

// Each point is uniform on the unit cube, and the first 2^k are spread evenly over it.
class Sobol {
   public:
    static constexpr std::size_t dimensions = 6;
    using Point = std::array<double, dimensions>;

    explicit Sobol(Stream stream) {
        for (auto& keys : keys_) {
            for (auto& key : keys) key = stream.bits();
        }
    }

    Point operator[](std::uint32_t index) const {
        static const Directions directions = make_directions();
        std::array<std::uint64_t, dimensions> digits{};
        for (std::uint32_t rest = index; rest; rest &= rest - 1) {
            const auto bit = static_cast<std::size_t>(__builtin_ctz(rest));
            for (std::size_t d = 0; d < dimensions; ++d) digits[d] ^= directions[d][bit];
        }
        Point point;
        for (std::size_t d = 0; d < dimensions; ++d) {
            std::uint64_t x = digits[d];
            // Digits run from the low bit up, so sums and even products change each digit by the
            // earlier ones alone. That is a nested scramble (Owen 1995; Laine and Karras 2011).
            for (std::size_t k = 0; k < 6; k += 2) {
                x += keys_[d][k];
                x ^= x * (keys_[d][k + 1] << 1);
            }
            point[d] =
                (static_cast<double>(static_cast<std::int64_t>(reversed(x) >> 12)) + 0.5) * 0x1p-52;
        }
        return point;
    }

   private:
    using Directions = std::array<std::array<std::uint64_t, 32>, dimensions>;

    static std::uint64_t reversed(std::uint64_t x) {
        x = __builtin_bswap64(x);
        x = (x & 0x0f0f0f0f0f0f0f0fULL) << 4 | (x >> 4 & 0x0f0f0f0f0f0f0f0fULL);
        x = (x & 0x3333333333333333ULL) << 2 | (x >> 2 & 0x3333333333333333ULL);
        return (x & 0x5555555555555555ULL) << 1 | (x >> 1 & 0x5555555555555555ULL);
    }

    // The primitive polynomials and starting numbers are those of Joe and Kuo (2008).
    static Directions make_directions() {
        constexpr unsigned degree[] = {32, 1, 2, 3, 3, 4}, inner[] = {0, 0, 1, 1, 2, 1};
        constexpr std::uint64_t first[][4] = {{}, {1}, {1, 3}, {1, 3, 1}, {1, 1, 1}, {1, 1, 3, 3}};
        Directions made{};
        for (std::size_t d = 0; d < dimensions; ++d) {
            auto& v = made[d];
            const unsigned s = degree[d];
            for (unsigned i = 0; i < 32; ++i) {
                if (i < s) {
                    v[i] = reversed((d == 0 ? 1 : first[d][i]) << (63 - i));
                    continue;
                }
                v[i] = v[i - s] ^ (v[i - s] << s);
                for (unsigned k = 1; k < s; ++k) v[i] ^= v[i - k] * (inner[d] >> (s - 1 - k) & 1);
            }
        }
        return made;
    }

    std::array<std::array<std::uint64_t, 6>, dimensions> keys_;
};

}  // namespace duramen
