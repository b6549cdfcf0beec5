// Which vector instructions this process uses.
#pragma once

#include <cstdlib>
#include <stdexcept>
#include <string>

#if defined(__x86_64__) || defined(_M_X64)
#define DURAMEN_X86 1
#else
#define DURAMEN_X86 0
#endif

namespace duramen {

// The baseline is SSE2 on x86-64 and NEON on ARM.
enum class Isa { baseline, avx2, avx512 };

inline const char* isa_name(Isa isa) {
    return isa == Isa::avx512 ? "avx512" : isa == Isa::avx2 ? "avx2" : "baseline";
}

#if DURAMEN_X86
struct CpuId {
    unsigned a, b, c, d;
};

// Not from <cpuid.h>, whose macro __cpuid breaks the <intrin.h> that Eigen includes on Windows.
inline CpuId cpu_id(unsigned leaf) {
    CpuId id{};
    __asm__("cpuid" : "=a"(id.a), "=b"(id.b), "=c"(id.c), "=d"(id.d) : "a"(leaf), "c"(0));
    return id;
}
#endif

// The widest set that both the processor and the operating system support.
inline Isa best_isa() {
#if DURAMEN_X86
    constexpr unsigned fma = 1u << 12, osxsave = 1u << 27, avx = 1u << 28;  // leaf 1, ecx
    constexpr unsigned avx2 = 1u << 5;                                      // leaf 7, ebx
    constexpr unsigned avx512 = 1u << 16 | 1u << 17 | 1u << 31;             // its F, DQ and VL
    constexpr unsigned ymm = 0x6, zmm = 0xe6;  // the registers that the system saves
    const auto has = [](unsigned word, unsigned bits) { return (word & bits) == bits; };
    if (cpu_id(0).a < 7 || !has(cpu_id(1).c, fma | osxsave | avx)) return Isa::baseline;
    unsigned saved = 0, upper_half = 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(upper_half) : "c"(0));
    const unsigned features = cpu_id(7).b;
    if (!has(saved, ymm) || !has(features, avx2)) return Isa::baseline;
    return has(saved, zmm) && has(features, avx512) ? Isa::avx512 : Isa::avx2;
#else
    return Isa::baseline;
#endif
}

// The best set, or the narrower one that the environment variable DURAMEN_ISA names.
inline Isa active_isa() {
    static const Isa chosen = [] {
        const Isa best = best_isa();
        const char* wanted = std::getenv("DURAMEN_ISA");
        if (wanted == nullptr || *wanted == '\0') return best;
        for (const Isa isa : {Isa::baseline, Isa::avx2, Isa::avx512}) {
            if (std::string(wanted) == isa_name(isa)) return isa < best ? isa : best;
        }
        throw std::invalid_argument("DURAMEN_ISA must be baseline, avx2 or avx512, not '" +
                                    std::string(wanted) + "'");
    }();
    return chosen;
}

}  // namespace duramen
