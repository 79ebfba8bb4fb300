// Muller's (1956) method inside a bracket, a root in each lane.
#pragma once

#include "../arithmetic/failure.hpp"
#include "../arithmetic/lanes.hpp"

namespace armaspec {

// A root of `function` in [low, high] in each lane, given values of opposite signs at the ends.
// `slope` gets the last divided difference.
template <class F>
INLINE Lanes close_in(F function, Lanes low, Lanes high, Lanes at_low, Lanes at_high,
                      Lanes tolerance, Lanes& slope) {
    const Lanes near = (high - low) * 1e-4, waviness = 1.0 / ((high - low) * (high - low));
    const Mask rising = at_high > at_low;
    Mask swap = abs(at_low) < abs(at_high), done{};
    Lanes older = select(swap, high, low), last = select(swap, low, high);
    Lanes at_last = select(swap, at_low, at_high), step_before = INF, step_last = INF;
    slope = (at_high - at_low) / (high - low);
    Lanes x = low + (high - low) * min(max(at_low / (at_low - at_high), 0.02), 0.98), root = x;
    for (int round = 0; round < 1000; round++) {
        Lanes value = function(x);
        Mask beyond = ~((value > 0.0) ^ rising);
        high = select(beyond, x, high);
        low = select(beyond, low, x);

        Lanes secant = (value - at_last) / (x - last), bend = (secant - slope) / (x - older);
        Lanes tangent = madd(bend, x - last, secant);
        Lanes radical = sqrt(max(madd(tangent, tangent, value * bend * -4.0), 0.0));
        Lanes step = value * -2.0 / (tangent + select(rising, radical, -radical)), next = x + step;
        Mask inside = (next >= low) & (next <= high);
        // Where the function is nearly straight, the parabola's correction to the secant step
        // bounds the error of the parabola's own. Beside a cluster of roots it is not.
        Mask straight = abs(secant - slope) <= abs(secant) * 0.125;
        // The parabola may be flat by chance, so allow for a function that waves once a bracket.
        Lanes curvature = max(abs(bend), abs(secant * (x - older)) * waviness);
        Mask converged = inside & straight & (abs(step) <= max(near, tolerance)) &
                         (curvature * abs(step * (next - last)) <= abs(secant) * tolerance);
        Mask closed = (high - low <= tolerance * 2.0) | (value == 0.0);
        root = select(done, root, select(converged, next, x));
        slope = select(done, slope, secant);
        done |= converged | closed;
        if (all(done)) return root;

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
