// Finds a root of a function whose values carry a noticeable rounding error, one in each lane.
//
// A root of high multiplicity in A or C makes the determinant cancel by up to 20 digits. What is
// left of its rounding error is unrelated from one argument to the next, and depends on the lane
// width and on fused multiply-adds. A single evaluation would thus give each build of the kernels
// another answer, but the mean of many evaluations converges to the true value.
#pragma once

#include "../arithmetic/lanes.hpp"

namespace armaspec {

// Watches the evaluations of a root finder, and estimates how far rounding can move the root.
class NoiseMonitor {
public:
    NoiseMonitor(Lanes low, Lanes high, Lanes at_low, Lanes at_high)
        : last_point(low), last_value(at_low), slope((at_high - at_low) / (high - low)) {}

    // `noise` is one sample of the rounding error in `value`.
    void record(Lanes point, Lanes value, Lanes noise) {
        // A divided difference of two values that are mostly noise says nothing about the slope.
        constexpr double CLEAR_OF_NOISE = 100;
        const Lanes rise = value - last_value;
        largest_noise = max(noise, last_noise);  // one sample alone may be small by chance
        const Mask clear = (abs(rise) > largest_noise * CLEAR_OF_NOISE) & ~(point == last_point);
        slope = select(clear, rise / (point - last_point), slope);
        last_point = point, last_value = value, last_noise = noise;
    }

    Lanes root_error() const { return largest_noise / abs(slope); }

private:
    Lanes last_point, last_value, slope, last_noise = 0.0, largest_noise = 0.0;
};

struct AveragedRoot {
    Lanes root, standard_error;
};

// Fits a line by least squares to values in pairs on both sides of `guess`, within `reach` of it.
// It adds pairs until the standard error of the line's root is at most `target`.
template <class F>
AveragedRoot average_root(F function, Lanes guess, Lanes reach, Lanes target) {
    // Fewer pairs give no usable variance. The most reduce the error 45 times.
    constexpr int FEWEST_PAIRS = 8, MOST_PAIRS = 1024;
    Lanes sum = 0.0, squares = 0.0, moment = 0.0, inertia = 0.0;
    for (double pairs = 1;; pairs++) {
        const Lanes offset = reach * (0.75 + 0.25 * std::cos(GOLDEN_ANGLE * pairs));
        const Lanes above = function(guess + offset), below = function(guess - offset);
        const Lanes middle = (above + below) * 0.5;
        sum = sum + middle, squares = madd(middle, middle, squares);
        moment = madd(offset, (above - below) * 0.5, moment);
        inertia = madd(offset, offset, inertia);
        if (pairs < FEWEST_PAIRS) continue;
        const Lanes mean = sum / pairs, slope = moment / inertia;
        const Lanes variance = max(squares - sum * mean, 0.0) / (pairs - 1);
        const AveragedRoot found{guess - mean / slope, sqrt(variance / pairs) / abs(slope)};
        if (pairs == MOST_PAIRS || !any(found.standard_error > target)) return found;
    }
}

}  // namespace armaspec
