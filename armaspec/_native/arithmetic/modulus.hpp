// A positive real product in each lane, which cannot overflow.
#pragma once

#include "lanes.hpp"

namespace armaspec {

// mantissa * 2^exponent. A product or a quotient has its mantissa in [1, 2).
struct Modulus {
    Lanes mantissa = 1.0, exponent = 0.0;

    INLINE void multiply(Modulus factor) {
        mantissa = mantissa * factor.mantissa;
        exponent = exponent + (exponent_of(mantissa) + factor.exponent);
        mantissa = mantissa * inverse_scale_of(mantissa);
    }
    INLINE void divide(Modulus divisor) { multiply({1.0 / divisor.mantissa, -divisor.exponent}); }
    INLINE void multiply_by_root(Lanes square) { multiply({sqrt(square)}); }
    INLINE Modulus root() const {
        const Lanes half = nearest(exponent * 0.5);
        return {sqrt(mantissa * power_of_two(exponent - half * 2.0)), half};
    }
};

}  // namespace armaspec
