// Muller's (1956) method inside a bracket, a root in each lane.
#pragma once

#include "../arithmetic/failure.hpp"
#include "../arithmetic/lanes.hpp"

namespace armaspec {

// A root of `function` in [low, high] in each lane, given values of opposite signs at the ends.
// `slope` gets the last divided difference that was not zero.
template <class F>
INLINE Lanes close_in(F function, Lanes low, Lanes high, Lanes at_low, Lanes at_high,
                      Lanes tolerance, Lanes& slope) {
    constexpr double SHORT_STEP = 1e-4;  // of the bracket: only then is a parabola's error judged
    constexpr double STRAIGHT = 0.125;   // the most that two slopes in a row differ by, relatively
    constexpr double END_MARGIN = 0.02;  // of the bracket: a first point at an end tells nothing
    constexpr int MOST_ROUNDS = 1000;    // halving alone would be done long before

    const Lanes width = high - low, near = width * SHORT_STEP, waviness = 1.0 / (width * width);
    // Values are brought near 1, because their squares are needed.
    const Lanes unit = power_of_two(-exponent_of(max(abs(at_low), abs(at_high))));
    at_low = at_low * unit, at_high = at_high * unit;
    const Mask rising = at_high > at_low, swap = abs(at_low) < abs(at_high);
    Mask done{};
    Lanes older = select(swap, high, low), last = select(swap, low, high);
    Lanes at_last = select(swap, at_low, at_high), step_before = INF, step_last = INF;
    slope = (at_high - at_low) / width;
    Lanes x = low + width * min(max(at_low / (at_low - at_high), END_MARGIN), 1 - END_MARGIN);
    Lanes root = x;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        Lanes value = function(x) * unit;
        Mask beyond = ~((value > 0.0) ^ rising);
        high = select(beyond, x, high);
        low = select(beyond, low, x);

        // The step to the zero of the parabola through the last three points.
        Lanes secant = (value - at_last) / (x - last), bend = (secant - slope) / (x - older);
        Lanes tangent = madd(bend, x - last, secant);
        Lanes radical = sqrt(max(madd(tangent, tangent, value * bend * -4.0), 0.0));
        Lanes step = value * -2.0 / (tangent + select(rising, radical, -radical)), next = x + step;
        Mask inside = (next >= low) & (next <= high);
        // Where the function is nearly straight, the parabola's correction to the secant step
        // bounds the error of the parabola's own. Beside a cluster of roots it is not.
        Mask straight = abs(secant - slope) <= abs(secant) * STRAIGHT;
        // The parabola may be flat by chance, so allow for a function that waves once a bracket.
        Lanes curvature = max(abs(bend), abs(secant * (x - older)) * waviness);
        Mask converged = inside & straight & (abs(step) <= max(near, tolerance)) &
                         (curvature * abs(step * (next - last)) <= abs(secant) * tolerance);
        Mask closed = (high - low <= tolerance * 2.0) | (value == 0.0);
        root = select(done, root, select(converged, next, x));
        slope = select(done | (secant == 0.0), slope, secant);
        done |= converged | closed;
        if (all(done)) {
            slope = slope / unit;
            return root;
        }

        // A step of at least the tolerance, into the bracket, closes it if the root is that near.
        next = select(abs(step) < tolerance, x + select(beyond, -tolerance, tolerance), next);
        Mask usable = (next > low) & (next < high) & (abs(next - x) < step_before * 0.5);
        next = select(usable, next, (low + high) * 0.5);
        step_before = step_last, step_last = abs(next - x);
        older = last, last = x, at_last = value;
        x = select(done, x, next);
    }
    throw Inaccurate("an eigenvalue did not settle inside its bracket");
}

}  // namespace armaspec
