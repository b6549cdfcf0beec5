// Random streams keyed by work item, so that results do not depend on who computes what.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace duramen {

// The SplitMix64 step (Steele, Lea and Flood 2014): a bijection that scatters nearby keys.
constexpr std::uint64_t scatter(std::uint64_t x) {
    x += 0x9e3779b97f4a7c15ULL;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
    return x ^ (x >> 31);
}

// xoshiro256++ (Blackman and Vigna 2021). The distributions are written out because the standard
// library's differ between platforms.
class Stream {
   public:
    // Stream(seed, replicate, piece): any number of integer keys.
    template <class... Keys>
    explicit Stream(std::uint64_t seed, Keys... keys) {
        std::uint64_t hash = scatter(seed);
        ((hash = scatter(hash ^ scatter(~static_cast<std::uint64_t>(keys)))), ...);
        for (auto& word : state_) word = hash = scatter(hash);
    }

    std::uint64_t bits() {
        auto& [a, b, c, d] = state_;
        const std::uint64_t result = rotate(a + d, 23) + a, carried = b << 17;
        c ^= a;
        d ^= b;
        b ^= c;
        a ^= d;
        c ^= carried;
        d = rotate(d, 45);
        return result;
    }

    // Strictly between 0 and 1.
    double uniform() {
        return (static_cast<double>(static_cast<std::int64_t>(bits() >> 12)) + 0.5) * 0x1p-52;
    }

    // A whole number from 0 up to n, which is far below 2^32.
    std::size_t below(std::size_t n) { return (bits() >> 32) * n >> 32; }

    // By Fisher and Yates's method.
    template <class Items>
    void shuffle(Items& items) {
        for (std::size_t i = items.size(); i > 1; --i) std::swap(items[i - 1], items[below(i)]);
    }

    double exponential() { return -std::log(uniform()); }

    // Marsaglia's polar method, which yields two at a time.
    double normal() {
        if (has_spare_) {
            has_spare_ = false;
            return spare_;
        }
        double x, y, r;
        do {
            x = 2 * uniform() - 1;
            y = 2 * uniform() - 1;
            r = x * x + y * y;
        } while (r >= 1);
        const double scale = std::sqrt(-2 * std::log(r) / r);
        spare_ = y * scale;
        has_spare_ = true;
        return x * scale;
    }

    // Unit scale and finite shape > 0 (Marsaglia and Tsang 2000).
    double gamma(double shape) {
        if (shape < 1) {
            const double factor = std::exp(-exponential() / shape);
            return gamma(shape + 1) * factor;
        }
        const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
        for (;;) {
            const double z = normal(), root = 1 + c * z;
            if (root <= 0) continue;
            const double v = root * root * root, u = uniform(), z2 = z * z;
            if (u < 1 - 0.0331 * z2 * z2 || std::log(u) < z2 / 2 + d * (1 - v + std::log(v))) {
                return d * v;
            }
        }
    }

   private:
    static std::uint64_t rotate(std::uint64_t x, int k) { return (x << k) | (x >> (64 - k)); }

    std::uint64_t state_[4];
    double spare_ = 0;
    bool has_spare_ = false;
};

}  // namespace duramen
