// How close the active modes come to each other, which decides the arithmetic of a reading.
#pragma once

#include "modes.hpp"

namespace armaspec {

struct Spacing {
    // Modes with z_i z_j within about 1/n of 1 make the determinant cancel. One such pair is an
    // ordinary band edge and costs little unless it is very close. More need wide arithmetic.
    bool crowded = false;
    // Whether the elimination may work on the generators, which multiplies the rounding error by
    // |s_i| / |s_i - s_j|.
    bool separated = true;

    Spacing() = default;

    Spacing(const Modes& modes, int64_t n) {
        const double unit = 0.25 / (double(n) * double(n));
        Mask too_close{}, coincide{};
        for (int i = 0; i < modes.active; i++) {
            const ComplexLanes s = head(modes.s[i]);
            const Lanes mine = norm(s + 1.0) * unit;
            Lanes partners = 0.0, nearest = INF;
            const auto compare = [&](int j) {
                // gap / scale is |n (1 - z_i z_j)|^2.
                const ComplexLanes other = head(modes.s[j]);
                const Lanes gap = norm(s + other), scale = mine * norm(other + 1.0);
                partners = partners + select(gap < scale * (PARTNER * PARTNER), 1.0, 0.0);
                too_close |= gap < scale * (VERY_CLOSE * VERY_CLOSE);
                if (j != i) nearest = min(nearest, size(s - other));
            };
            // Most modes are far from all the others, which their distance in t shows at once.
            const Lanes reach = max(sqrt(mine * norm(s + 1.0)) * PARTNER, size(s) * COINCIDENT);
            if (all(modes.gap[i] > reach * (size(s) + reach) * SAFETY))
                compare(i);
            else
                for (int j = 0; j < modes.active; j++) compare(j);
            too_close |= partners > 1.0;
            coincide |= nearest < size(s) * COINCIDENT;
        }
        crowded = any(too_close), separated = !any(coincide);
    }

private:
    static constexpr double PARTNER = 3, VERY_CLOSE = 0.03;  // values of |n (1 - z_i z_j)|
    static constexpr double COINCIDENT = 1e-4;  // so the generators lose four digits at the most
    // |t_i - t_j| = |s_i - s_j| |s_i + s_j| is at most reach (2 |s| + reach) for a near mode. The
    // rest of this factor covers the rough measures of size that are used here.
    static constexpr double SAFETY = 6;
};

}  // namespace armaspec
