// Lanes: as many doubles as one SIMD register holds, with the arithmetic of one double.
// Kernels are templates over the number type, so one text serves scalars and lanes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#if defined(__AVX2__)
#include <immintrin.h>
#endif

#ifndef INLINE
#define INLINE inline __attribute__((always_inline))
#endif

namespace armaspec {

#if defined(__AVX512F__)
constexpr int WIDTH = 8;
#elif defined(__AVX2__)
constexpr int WIDTH = 4;
#else
constexpr int WIDTH = 2;
#endif

#if defined(__FMA__) || defined(__ARM_FEATURE_FMA)
constexpr bool FUSED = true;
#else
constexpr bool FUSED = false;
#endif

constexpr double EPS = std::numeric_limits<double>::epsilon();
constexpr double INF = std::numeric_limits<double>::infinity();
constexpr double UNKNOWN = std::numeric_limits<double>::quiet_NaN();
// Numbers between these can be squared and multiplied a few times without leaving the range.
constexpr double SAFELY_SMALL = 1e-100, SAFELY_LARGE = 1e100;
constexpr int LARGEST_SCALING = 1000;  // 2 to this power, or to minus this, is a normal number
constexpr double PI = 3.14159265358979323846;
// Its multiples spread round the circle and never meet, which keeps starts free of symmetry.
constexpr double GOLDEN_ANGLE = 2.39996322972865332223;
constexpr double LN2 = 0.69314718055994530942;

typedef double Doubles __attribute__((vector_size(8 * WIDTH)));
typedef decltype(Doubles{} < Doubles{}) Mask;

struct Lanes {
    Doubles v;
    Lanes() = default;
    // GCC copies a trivial struct of lanes in pieces of 16 bytes, and the next whole load then
    // stalls until those stores are done. With these two members it copies whole registers.
    INLINE Lanes(const Lanes& other) : v(other.v) {}
    INLINE Lanes& operator=(const Lanes& other) { return v = other.v, *this; }
    INLINE Lanes(Doubles values) : v(values) {}
    INLINE Lanes(double value) : v(value - Doubles{}) {}
    INLINE double operator[](int lane) const { return v[lane]; }
    static INLINE Lanes load(const double* from) {
        Lanes out;
        __builtin_memcpy(&out.v, from, sizeof(Doubles));
        return out;
    }
    INLINE void store(double* to) const { __builtin_memcpy(to, &v, sizeof(Doubles)); }
};

INLINE Lanes operator+(Lanes a, Lanes b) { return a.v + b.v; }
INLINE Lanes operator-(Lanes a, Lanes b) { return a.v - b.v; }
INLINE Lanes operator*(Lanes a, Lanes b) { return a.v * b.v; }
INLINE Lanes operator/(Lanes a, Lanes b) { return a.v / b.v; }
INLINE Lanes operator-(Lanes a) { return -a.v; }
INLINE Mask operator<(Lanes a, Lanes b) { return a.v < b.v; }
INLINE Mask operator>(Lanes a, Lanes b) { return a.v > b.v; }
INLINE Mask operator<=(Lanes a, Lanes b) { return a.v <= b.v; }
INLINE Mask operator>=(Lanes a, Lanes b) { return a.v >= b.v; }
INLINE Mask operator==(Lanes a, Lanes b) { return a.v == b.v; }

template <class F>
INLINE Lanes each_lane(F value) {
    Lanes out = 0.0;
    for (int lane = 0; lane < WIDTH; lane++) out.v[lane] = value(lane);
    return out;
}

INLINE double lane_of(Lanes x, int lane) { return x[lane]; }
INLINE void set_lane(Lanes& x, int lane, double value) { x.v[lane] = value; }
INLINE Lanes lane_numbers() {
    return each_lane([](int lane) { return double(lane); });
}

INLINE double select(bool which, double yes, double no) { return which ? yes : no; }
INLINE Lanes select(Mask which, Lanes yes, Lanes no) { return which ? yes.v : no.v; }

INLINE bool any(bool holds) { return holds; }
INLINE bool any(Mask mask) {
#if defined(__AVX512F__)
    return _mm512_test_epi64_mask((__m512i)mask, (__m512i)mask);
#elif defined(__AVX2__)
    return _mm256_movemask_pd((__m256d)mask);
#else
    return mask[0] | mask[1];
#endif
}
INLINE bool all(Mask mask) { return !any(~mask); }

// The sum of the lanes of any type that has them, in pairs so that the additions overlap.
template <class V>
INLINE auto across_lanes(const V& x) {
    decltype(lane_of(x, 0)) parts[WIDTH];
#pragma GCC unroll 8
    for (int lane = 0; lane < WIDTH; lane++) parts[lane] = lane_of(x, lane);
#pragma GCC unroll 8
    for (int i = WIDTH - 1; i > 0; i--) parts[i & (i - 1)] = parts[i & (i - 1)] + parts[i];
    return parts[0];
}

using std::abs;
using std::max;
using std::min;
using std::sqrt;
INLINE Lanes abs(Lanes x) { return (Doubles)((Mask)x.v & INT64_MAX); }
#if defined(__AVX2__) && !defined(__AVX512F__)
INLINE Lanes max(Lanes a, Lanes b) { return _mm256_max_pd(a.v, b.v); }
INLINE Lanes min(Lanes a, Lanes b) { return _mm256_min_pd(a.v, b.v); }
#else
INLINE Lanes max(Lanes a, Lanes b) { return select(a > b, a, b); }
INLINE Lanes min(Lanes a, Lanes b) { return select(a < b, a, b); }
#endif
INLINE Lanes sqrt(Lanes x) {
#if defined(__AVX512F__)
    return _mm512_maskz_sqrt_pd(0xFF, x.v);
#elif defined(__AVX2__)
    return _mm256_sqrt_pd(x.v);
#else
    return each_lane([&](int lane) { return std::sqrt(x[lane]); });
#endif
}

// a b + c, in one rounding where the hardware has it.
INLINE double madd(double a, double b, double c) { return FUSED ? std::fma(a, b, c) : a * b + c; }
INLINE Lanes madd(Lanes a, Lanes b, Lanes c) {
#if defined(__AVX512F__)
    return _mm512_fmadd_pd(a.v, b.v, c.v);
#elif defined(__AVX2__)
    return _mm256_fmadd_pd(a.v, b.v, c.v);
#else
    return each_lane([&](int lane) { return madd(a[lane], b[lane], c[lane]); });
#endif
}

// c - a b. Compilers do not reliably fold a negated argument into the instruction above.
INLINE double msub(double a, double b, double c) { return madd(-a, b, c); }
INLINE Lanes msub(Lanes a, Lanes b, Lanes c) {
#if defined(__AVX512F__)
    return _mm512_fnmadd_pd(a.v, b.v, c.v);
#elif defined(__AVX2__)
    return _mm256_fnmadd_pd(a.v, b.v, c.v);
#else
    return madd(-a, b, c);
#endif
}

// Adding this constant leaves a number's nearest integer in the low bits, for |x| < 2^51.
constexpr double ROUNDER = 6755399441055744.0;
INLINE Lanes nearest(Lanes x) { return (x + ROUNDER) - ROUNDER; }

INLINE Lanes negated_where(Mask which, Lanes x) {
    return (Doubles)((Mask)x.v ^ (which & INT64_MIN));
}

// (-1)^k x for whole k.
INLINE Lanes flip(Lanes x, Lanes k) { return (Doubles)((Mask)x.v ^ ((Mask)(k + ROUNDER).v << 63)); }

// The layout of a double.
constexpr int FRACTION_BITS = 52, EXPONENT_BIAS = 1023;

// floor(log2 x) for x > 0; minus the bias at zero.
INLINE Lanes exponent_of(Lanes x) {
    typedef uint64_t Bits __attribute__((vector_size(8 * WIDTH)));  // AVX2 has no signed shift
    Lanes shifted = (Doubles)(((Bits)x.v >> FRACTION_BITS) | (Bits)Lanes(ROUNDER).v);
    return shifted - (ROUNDER + EXPONENT_BIAS);
}

// 2^-exponent_of(x), in two instructions. Long products wait for this at every rescaling.
INLINE Lanes inverse_scale_of(Lanes x) {
    constexpr int64_t EXPONENT_BITS = int64_t(2 * EXPONENT_BIAS + 1) << FRACTION_BITS;
    return (Doubles)((int64_t(2 * EXPONENT_BIAS) << FRACTION_BITS) - ((Mask)x.v & EXPONENT_BITS));
}

// 2^k for whole k, held inside the normal range.
INLINE Lanes power_of_two(Lanes k) {
    const Lanes held = min(max(k, 1.0 - EXPONENT_BIAS), double(EXPONENT_BIAS));
    return (Doubles)((Mask)(held + (ROUNDER + EXPONENT_BIAS)).v << FRACTION_BITS);
}

}  // namespace armaspec
