// How near the study's hot loop is to the processor's peak. It needs AVX2:
//
//   c++ -std=c++17 -O3 -mavx2 -mfma -ffp-contract=fast -Icpp/include -I EIGEN bench/hot_loop.cpp

#include <chrono>
#include <cstdio>

#include "duramen/damage/canadian/study.hpp"

namespace {

using namespace duramen;
using namespace duramen::damage::avx2;

// Keeps the compiler from knowing a value, or from dropping the work that made it.
void hide(Singles& x) { asm volatile("" : "+x"(x)); }

// The shortest time of one call, in nanoseconds.
template <class Work>
double nanoseconds(const Work& work) {
    constexpr int calls = 20'000;
    double best = infinity;
    for (int repeat = 0; repeat < 50; ++repeat) {
        const auto start = std::chrono::steady_clock::now();
        for (int i = 0; i < calls; ++i) work();
        const std::chrono::duration<double, std::nano> took =
            std::chrono::steady_clock::now() - start;
        best = std::min(best, took.count() / calls);
    }
    return best;
}

// The time of one multiply-add on a whole register, with enough of them at once to fill the core.
template <std::size_t... chain>
double peak(std::index_sequence<chain...>) {
    constexpr int steps = 100;
    const auto add_up = [](Singles factor, auto... x) {
        hide(factor);
        (hide(x), ...);
        for (int step = 0; step < steps; ++step) ((x = x * factor + factor), ...);
        (hide(x), ...);
    };
    return nanoseconds([&] { add_up(singles(0.5f), singles(chain)...); }) /
           (sizeof...(chain) * steps);
}

// The time for each spell, in a life whose spells all pass the threshold.
double spell_time(std::size_t spells) {
    loads::History history;
    for (std::size_t i = 0; i < spells; ++i) {
        const double stress = 1 - 0.3 * std::sqrt(std::fmod(i * loads::golden_step, 1.0));
        history.push_back({1000, stress, stress});
    }
    loads::Life life;
    life.assign(1, {{1, 1000, 0}}, history);
    std::vector<float> room(2 * spells * single_lanes);
    return nanoseconds([&] {
               Singles top = singles(0.35f), b = singles(39), n = singles(0.15f), q = singles(-12);
               for (Singles* x : {&top, &b, &n, &q}) hide(*x);
               Singles damage =
                   life_damage(life.within(largest(top)), top, b, n, q, room.data()).log;
               hide(damage);
           }) /
           static_cast<double>(spells);
}

}  // namespace

int main() {
    // Counted in life_damage's first two loops: floating-point operations, a multiply-add being
    // two.
    constexpr double flops_per_spell = 26;
    const double each = peak(std::make_index_sequence<12>{});
    std::printf("Peak: %.0f GFLOP/s on one core\n", 2 * single_lanes / each);
    for (const std::size_t spells : {16, 32, 128}) {
        const double time = spell_time(spells), rate = flops_per_spell * single_lanes / time;
        std::printf("%3zu spells: %.1f ns each, %.0f GFLOP/s, %.0f%% of the peak\n", spells, time,
                    rate, 100 * rate * each / (2 * single_lanes));
    }
}
