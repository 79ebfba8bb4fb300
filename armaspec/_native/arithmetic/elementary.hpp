// exp(i pi x) and 2^x in lanes, by Taylor series after an exact reduction of the argument.
#pragma once

#include <array>

#include "complex.hpp"

namespace armaspec {

constexpr int TAYLOR_TERMS = 22;  // the most that any function below needs

// rate^k / k!
constexpr std::array<double, TAYLOR_TERMS> taylor_terms(long double rate) {
    std::array<double, TAYLOR_TERMS> terms{};
    long double term = 1;
    for (int k = 0; k < TAYLOR_TERMS; k++) {
        terms[k] = double(term);
        term *= rate / (k + 1);
    }
    return terms;
}

// The numbers of terms for all the digits, and for an error of 5e-7.
constexpr int FULL_TURN = 11, ROUGH_TURN = 6;

// exp(i pi x) for |x| <= 1/2.
template <int TERMS = FULL_TURN>
INLINE ComplexLanes small_turn(Lanes x) {
    constexpr auto terms = taylor_terms(3.14159265358979323846264338L);
    Lanes square = -(x * x), cosine = terms[2 * TERMS - 2], sine = terms[2 * TERMS - 1];
#pragma GCC unroll 12
    for (int k = TERMS - 2; k >= 0; k--) {
        cosine = madd(cosine, square, terms[2 * k]);
        sine = madd(sine, square, terms[2 * k + 1]);
    }
    return {cosine, sine * x};
}

template <int TERMS = FULL_TURN>
INLINE ComplexLanes turn(Lanes x) {
    Lanes whole = nearest(x);
    ComplexLanes z = small_turn<TERMS>(x - whole);
    return {flip(z.re, whole), flip(z.im, whole)};
}

INLINE Lanes exp2(Lanes x) {
    constexpr auto terms = taylor_terms(0.693147180559945309417232121L);
    constexpr int DEGREE = 13;  // the next term is under 1e-17 for |rest| <= 1/2
    Lanes whole = nearest(x), rest = x - whole, value = terms[DEGREE];
#pragma GCC unroll 13
    for (int k = DEGREE - 1; k >= 0; k--) value = madd(value, rest, terms[k]);
    return value * power_of_two(whole);
}

}  // namespace armaspec
