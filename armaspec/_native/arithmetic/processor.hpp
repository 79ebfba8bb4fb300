// Which instruction sets this processor and its operating system can run.
//
// __builtin_cpu_supports would need a run-time library that clang-cl does not link.
#pragma once

#include <cstdint>

namespace armaspec {

enum InstructionSet { BASELINE, AVX2, AVX512 };

inline InstructionSet widest_instruction_set() {
#if defined(__x86_64__)
    struct Registers {
        uint32_t a, b, c, d;
    };
    const auto cpuid = [](uint32_t leaf) {
        Registers r;
        __asm__("cpuid" : "=a"(r.a), "=b"(r.b), "=c"(r.c), "=d"(r.d) : "a"(leaf), "c"(0));
        return r;
    };
    const auto has = [](uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; };
    constexpr uint32_t FEATURES = 1, FMA = 1u << 12, OSXSAVE = 1u << 27, AVX = 1u << 28;
    constexpr uint32_t MORE_FEATURES = 7, HAS_AVX2 = 1u << 5;
    constexpr uint32_t AVX512_F_DQ_VL = 1u << 16 | 1u << 17 | 1u << 31;
    constexpr uint32_t SAVES_YMM = 0x6, SAVES_ZMM = 0xE6;  // what a switch of threads must keep

    if (cpuid(0).a < MORE_FEATURES || !has(cpuid(FEATURES).c, FMA | OSXSAVE | AVX)) return BASELINE;
    uint32_t saved, unused;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    const uint32_t more = cpuid(MORE_FEATURES).b;
    if (!has(saved, SAVES_YMM) || !has(more, HAS_AVX2)) return BASELINE;
    return has(saved, SAVES_ZMM) && has(more, AVX512_F_DQ_VL) ? AVX512 : AVX2;
#else
    return BASELINE;
#endif
}

}  // namespace armaspec
