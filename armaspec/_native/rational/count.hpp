// The exact number of even and odd eigenvalues below a level, at a cost independent of n.
//
// With h = ceil(n/2) for the even ones and floor(n/2) for the odd, and c running over channels,
//   Theta = -n sum_c Arg(1 + s_c) + h pi [f(pi) < x] + [odd] sum_c Arg s_c
//           + sum_c (sum_{u after c or evanescent} Arg(s_u + s_c) - sum_i Arg(a_i + s_c)).
// It is the part of -Im log det(T - x - i0) that det(I +- K) leaves out; see scattering.hpp.
#pragma once

#include "scattering.hpp"

namespace armaspec {

// Index 0 is even, 1 odd. `value` is real-analytic in the level between band edges, has the sign
// (-1)^count, and vanishes at the eigenvalues.
struct Reading {
    Lanes count[2], value[2];
};

class ExactCount {
public:
    Modes modes;
    const int64_t n;
    std::vector<WideComplexLanes> powers;  // z^n of the active modes
    Lanes theta[2];                        // in units of pi
    Lanes length;                          // n / pi times the measure of {omega: f < x}
    Lanes residual;  // the imaginary part of the last `value`, due to rounding

    ExactCount(const Symbol& symbol, int64_t n, bool always_wide, StopFlag stop)
        : modes(symbol), n(n), powers(symbol.m), always_wide(always_wide), stop(stop) {}

    void prepare(WideLanes level) {
        stop.check();
        modes.solve_real(level, n);
        for (int j = 0; j < modes.active; j++) powers[j] = power(z_of(modes.s[j]), n);
        find_phases();
    }

    // `fraction`, if given, gets Theta / pi - count, which keeps its digits at any n.
    Reading read(WideLanes level, Lanes* fraction = nullptr) {
        prepare(level);
        Reading reading;
        if (!always_wide && !crowded() &&
            read_with(plain, reading, fraction, 1e-2 + double(n) * 1e-13))
            return reading;
        if (read_with(wide, reading, fraction, 0.3)) return reading;
        throw Inaccurate("the count of eigenvalues is not a whole number");
    }

    // Reading::value for the parity given by `sign` in each lane.
    Lanes value(WideLanes level, Lanes sign) {
        prepare(level);
        ComplexLanes rotation = turn(-select(sign > 0.0, theta[0], theta[1]));
        auto with = [&](auto& scattering) {
            scattering.assemble(modes, powers.data());
            scattering.eliminate(sign);
            ComplexLanes determinant = scattering.determinant(rotation);
            residual = abs(determinant.im);
            return determinant.re;
        };
        if (!always_wide && !crowded()) {
            Lanes result = with(plain);
            if (tame(plain)) return result;
        }
        return with(wide);
    }

    // Modes with z_i z_j within 1/n of 1 make the determinant cancel. One such pair is an ordinary
    // band edge and costs little unless it is very close; more need wide arithmetic.
    bool crowded() const {
        Mask found{};
        for (int i = 0; i < modes.active; i++) {
            ComplexLanes s = head(modes.s[i]);
            Lanes partners = 0.0, mine = norm(s + 1.0) * (0.25 / (double(n) * double(n)));
            for (int j = 0; j < modes.active; j++) {
                ComplexLanes other = head(modes.s[j]);
                Lanes gap = norm(s + other), unit = mine * norm(other + 1.0);
                partners = partners + select(gap < unit * 9.0, Lanes(1.0), Lanes(0.0));
                found |= gap < unit * 1e-3;
            }
            found |= partners > 1.0;
        }
        return any(found);
    }

private:
    bool always_wide;
    StopFlag stop;
    Scattering<Lanes> plain;
    Scattering<WideLanes> wide;

    void find_phases() {
        Winding advance, slow;
        Lanes direction = 0.0;
        for (int c = 0; c < modes.active; c++) {
            const Mask here = modes.channel[c];
            if (!any(here)) continue;
            const WideComplexLanes s = modes.s[c];
            const ComplexLanes one = 1.0;
            advance.multiply(select(here, head(s) + 1.0, one));
            advance.rescale();
            direction =
                direction + select(here, select(s.im.hi < 0.0, Lanes(-0.5), Lanes(0.5)), 0.0);
            Winding above, below;
            for (int u = 0; u < modes.m; u++) {
                Mask counts = u > c ? ~Mask{} : ~modes.channel[u];
                above.multiply(select(counts, rounded_sum<Lanes>(modes.s[u], s), one));
                below.multiply(rounded_sum<Lanes>(WideComplexLanes(modes.symbol.a[u]), s));
                if (u % 4 == 3) above.rescale(), below.rescale();
            }
            slow.multiply(select(here, above.value, one));
            slow.rescale();
            slow.multiply(select(here, conj(below.value), one));
            slow.rescale();
            slow.half_turns =
                slow.half_turns + select(here, above.half_turns - below.half_turns, 0.0);
        }
        Lanes past_nyquist = select(modes.lead.re.hi < 0.0, Lanes(1.0), Lanes(0.0));
        Lanes fast = advance.angle() * -double(n), shared = fast + slow.angle();
        theta[0] = shared + past_nyquist * double(n - n / 2);
        theta[1] = shared + past_nyquist * double(n / 2) + direction;
        length = fast * 2.0 + past_nyquist * double(n);
    }

    static bool tame(const Scattering<Lanes>& scattering) {
        Mask bounded = ~Mask{};
        for (int i = 0; i < scattering.k; i++) bounded &= norm(scattering.pivots[i]) < 16.0;
        return all(bounded);
    }

    template <class R>
    bool read_with(Scattering<R>& scattering, Reading& reading, Lanes* fraction, double slack) {
        scattering.assemble(modes, powers.data());
        for (int parity = 0; parity < 2; parity++) {
            scattering.eliminate(1.0 - 2 * parity);
            if constexpr (!is_wide<R>)
                if (!tame(scattering)) return false;
            Lanes& count = reading.count[parity];
            ComplexLanes value = scattering.count(theta[parity], count);
            if (!all(abs(value.im) <= value.re * slack)) return false;
            Mask strays = scattering.strays(modes.channel.data());
            for (int lane = 0; lane < WIDTH; lane++)
                if (strays[lane])
                    count.v[lane] += scattering.count_correction(modes.channel.data(), lane,
                                                                 1 - 2 * parity, stop);
            reading.value[parity] = flip(value.re, count);
            if (fraction) fraction[parity] = theta[parity] - count + Winding{value}.angle();
        }
        return true;
    }
};

}  // namespace armaspec
