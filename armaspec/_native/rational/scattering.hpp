// det(I +- K), whose zeros are the even (+) and odd (-) eigenvalues: Trench (1987), (23) and (24),
// with the rows combined so that
//   K[i, j] = rho_j / (s_i + s_j),
//   rho_j = z_j^n * 2 s_j * prod_i (a_i - s_j)/(a_i + s_j) * prod_{u != j} (s_u + s_j)/(s_u - s_j).
// With the phase Theta of count.hpp, det(I +- K) exp(-i Theta) is real, and the number of
// eigenvalues of that parity below the level is (Theta - arg det(I +- K)) / pi.
#pragma once

#include "../arithmetic/elementary.hpp"
#include "../matrices/small_eigenvalues.hpp"
#include "modes.hpp"

namespace armaspec {

// A product that keeps the sum of its factors' arguments: pi * half_turns + arg(value), with
// value in the right half-plane.
struct Winding {
    ComplexLanes value = 1.0;
    Lanes half_turns = 0.0;

    INLINE void multiply(ComplexLanes factor) {
        value = value * factor;
        Mask crossed = value.re < 0.0;
        half_turns =
            half_turns + select(crossed, select(factor.im < 0.0, Lanes(-1.0), Lanes(1.0)), 0.0);
        value = select(crossed, -value, value);
    }
    INLINE void rescale() { value = scaled(value, power_of_two(-exponent_of(size(value)))); }
    // In units of pi.
    Lanes angle() const {
        return half_turns +
               each_lane([&](int lane) { return argument(lane_of(value, lane)) / PI; });
    }
};

// rho_j without its factor z_j^n.
template <class R>
Cx<R> slow_weight(const Modes& modes, int j) {
    const WideComplexLanes s = modes.s[j];
    Product<R> above, below;
    for (int u = 0; u < modes.m; u++) {
        WideComplexLanes a = modes.symbol.a[u];
        Cx<R> first = rounded_sum<R>(a, -s) * rounded_sum<R>(modes.s[u], s),
              second = rounded_sum<R>(a, s);
        if (u != j) second = second * rounded_sum<R>(modes.s[u], -s);
        above.multiply(first, 2 * u + 1);
        below.multiply(second, 2 * u + 1);
    }
    return above.over(below);
}

template <class R>
INLINE Cx<R> z_of(Cx<R> s) {
    return (1.0 - s) / (1.0 + s);
}

template <class R>
class Scattering {
public:
    int k = 0;
    std::vector<Cx<R>> rho, pivots;

    void resize(int order) {
        k = order;
        if (int(rho.size()) >= k) return;
        rho.resize(k), pivots.resize(k), gains.resize(k), row.resize(k);
        cauchy.resize(start(k)), lower.resize(start(k));
    }

    // s: [k]. The two parts of each need not be normalised.
    INLINE void couple(const WideComplexLanes* s) {
        Cx<R>* entry = cauchy.data();
        for (int i = 0; i < k; i++)
            for (int j = 0; j <= i; j++) *entry++ = inverse(rounded_sum<R>(s[i], s[j]));
    }

    // The same where every s is imaginary.
    INLINE void couple_channels(const WideComplexLanes* s) {
        Cx<R>* entry = cauchy.data();
        for (int i = 0; i < k; i++)
            for (int j = 0; j <= i; j++) *entry++ = {0.0, -1.0 / rounded_sum<R>(s[i].im, s[j].im)};
    }

    // `powers`: [modes.active], each z^n.
    void assemble(const Modes& modes, const WideComplexLanes* powers) {
        resize(modes.active);
        for (int j = 0; j < k; j++) rho[j] = slow_weight<R>(modes, j) * rounded<R>(powers[j]);
        couple(modes.s.data());
    }

    // Symmetric elimination with no row exchanges; sign is +1 (even) or -1 (odd) in each lane.
    // What is left once the evanescent modes are gone is similar to I + a unitary matrix, and so
    // is each Schur complement of it: entries stay bounded, and pivots in the right half-plane.
    INLINE void eliminate(Lanes sign) {
        for (int i = 0; i < k; i++) {
            const Cx<R>* source = &cauchy[start(i)];
            Cx<R>* mine = &lower[start(i)];
            Cx<R> diagonal = source[i];
            for (int j = 0; j < i; j++) {
                const Cx<R>* other = &lower[start(j)];
                Cx<R> entry = source[j], extra = 0.0;
                int l = 0;
                for (; l + 1 < j; l += 2) {
                    entry = minus_product(entry, row[l], other[l]);
                    extra = minus_product(extra, row[l + 1], other[l + 1]);
                }
                if (l < j) entry = minus_product(entry, row[l], other[l]);
                row[j] = entry = j > 1 ? entry + extra : entry;
                mine[j] = entry * gains[j];
                diagonal = minus_product(diagonal, entry, mine[j]);
            }
            Cx<R> weight = scaled(rho[i], sign);
            pivots[i] = minus_product(Cx<R>(1.0), -weight, diagonal);
            if (i + 1 == k) break;
            // The floor keeps an exactly singular leading block from spreading NaN.
            gains[i] = times(weight * conj(pivots[i]), R(1.0) / (norm(pivots[i]) + R(1e-200)));
        }
    }

    // det(I +- K) exp(-i Theta), for `rotation` = exp(-i Theta).
    INLINE ComplexLanes determinant(ComplexLanes rotation) const {
        for (int i = 0; i < k; i++) rotation = rotation * head(pivots[i]);
        return rotation;
    }

    // The same as (-1)^count * value, with the count. Theta is in units of pi.
    INLINE ComplexLanes count(Lanes theta, Lanes& below) const {
        Lanes whole = nearest(theta);
        Winding winding{small_turn<6>(whole - theta)};
        winding.value.re =
            max(winding.value.re, 0.0);  // the short series dips below zero at the ends
        for (int i = 0; i < k; i++) winding.multiply(head(pivots[i]));
        below = whole - winding.half_turns;
        return winding.value;
    }

    // The count is defined by the arguments of the eigenvalues of I +- K. Those of the pivots add
    // up to the same, unless an evanescent mode's pivot strays into the left half-plane.
    INLINE Mask strays(const Mask* channel) const {
        Mask found{};
        for (int i = 0; i < k; i++) found |= ~channel[i] & (head(pivots[i].re) <= 0.0);
        return found;
    }

    // Then this is what to add to the count, from the eigenvalues of the evanescent block.
    double count_correction(const Mask* channel, int lane, double sign, StopFlag stop) const {
        int order = 0;
        while (order < k && !channel[order][lane]) order++;
        std::vector<decltype(lane_of(rho[0], 0))> block;
        double difference = 0;
        for (int i = 0; i < order; i++) {
            difference += argument(lane_of(head(pivots[i]), lane));
            for (int j = 0; j < order; j++) {
                auto entry =
                    lane_of(cauchy[start(max(i, j)) + min(i, j)], lane) * lane_of(rho[j], lane);
                block.push_back(scaled(entry, sign) + double(i == j));
            }
        }
        for (const auto& value : small_eigenvalues(block, order, stop))
            difference -= argument(head(value));
        return 2 * std::round(difference / (2 * PI));
    }

private:
    std::vector<Cx<R>> cauchy, lower, gains, row;  // the first two are packed lower triangles
    static INLINE size_t start(int i) { return size_t(i) * (i + 1) / 2; }
};

}  // namespace armaspec
