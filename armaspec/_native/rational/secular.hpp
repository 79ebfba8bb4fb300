// The zeros of a real polynomial p of degree h, from |p| at h + 1 nodes that interlace with them.
//
// By Lagrange's formula, p(x) / prod_i (x - d_i) = sum_i w_i / (x - d_i), with the weights
// w_i = p(d_i) / prod_{j != i} (d_i - d_j). Interlacing gives all the weights one sign. This is the
// secular equation of Golub (1973), whose zeros are as well conditioned as zeros can be: relative
// errors in the weights move one by about that share of its distance to the nodes beside it.
#pragma once

#include <vector>

#include "../arithmetic/failure.hpp"
#include "../arithmetic/modulus.hpp"
#include "chebyshev.hpp"
#include "muller.hpp"

namespace armaspec {

// Multiplies `product` by |here - nodes[j]| for from <= j < to.
inline void multiply_distances(Modulus& product, Lanes here, const double* nodes, int64_t from,
                               int64_t to) {
    const auto four = [&](int64_t j) {
        return (here - nodes[j]) * (here - nodes[j + 1]) *
               ((here - nodes[j + 2]) * (here - nodes[j + 3]));
    };
    Modulus first, second;  // two chains, whose latencies overlap
    int64_t j = from;
    for (; j + 16 <= to; j += 16) {
        first.multiply({abs(four(j) * four(j + 4))});
        second.multiply({abs(four(j + 8) * four(j + 12))});
    }
    for (; j < to; j++) first.multiply({abs(here - nodes[j])});
    product.multiply(first), product.multiply(second);
}

// Divides mantissas[i] * 2^exponents[i] by prod_{j != i} |d_i - d_j|, for first <= i < last.
// nodes: [total], ascending, with differences within 1e±35.
inline void secular_weights(const double* nodes, int64_t total, int64_t first, int64_t last,
                            double* mantissas, double* exponents, const unsigned char* stop) {
    for (int64_t start = first; start < last; start += WIDTH) {
        StopFlag{stop}.check();
        const int64_t end = min(start + WIDTH, last);
        const Lanes here = each_lane([&](int lane) { return nodes[min(start + lane, end - 1)]; });
        Modulus product;
        multiply_distances(product, here, nodes, 0, start);
        for (int64_t j = start; j < end; j++)
            product.multiply({select(here == nodes[j], 1.0, abs(here - nodes[j]))});
        multiply_distances(product, here, nodes, end, total);
        for (int lane = 0; lane < end - start; lane++) {
            mantissas[start + lane] /= product.mantissa[lane];
            exponents[start + lane] -= product.exponent[lane];
        }
    }
}

// The zeros are taken in blocks. Across a block the terms of the far nodes add up to a smooth
// function, so they are summed at a few Chebyshev points only.
class SecularEquation {
public:
    // nodes, weights, weight_errors: [total]. The errors are absolute.
    SecularEquation(const double* nodes, const double* weights, const double* weight_errors,
                    int64_t total)
        : nodes(nodes), weights(weights), weight_errors(weight_errors), total(total) {}

    // Zero i lies between nodes i and i + 1. Fills zeros[i] and errors[i] for first <= i < last.
    void solve(int64_t first, int64_t last, double* zeros, double* errors, StopFlag stop) {
        // This size balances the far sums against the near ones.
        const int64_t block = WIDTH * int64_t(2 + sqrt(double(total)) / WIDTH);
        for (int64_t start = first; start < last; start += block) {
            stop.check();
            const int64_t end = min(start + block, last);
            fit_far_terms(start, end);
            for (int64_t i = start; i < end; i += WIDTH) solve_lanes(i, end, zeros, errors);
        }
    }

private:
    // A far node is this many radii from the block's middle, or more. The Chebyshev series of its
    // term then falls by 3.7 a degree, which reaches 1e-18 within NODES terms.
    static constexpr double FAR = 2;

    const double *nodes, *weights, *weight_errors;
    const int64_t total;
    int64_t near_first = 0, near_last = 0;
    double middle = 0, radius = 0;
    Series far_sum;
    double far_error = 0;

    void fit_far_terms(int64_t start, int64_t end) {
        middle = (nodes[start] + nodes[end]) / 2, radius = (nodes[end] - nodes[start]) / 2;
        near_first = std::lower_bound(nodes, nodes + total, middle - FAR * radius) - nodes;
        near_last = std::upper_bound(nodes, nodes + total, middle + FAR * radius) - nodes;
        double values[NODES];
        far_error = 0;
        for (int node = 0; node < NODES; node += WIDTH) {
            const Lanes offset = Lanes::load(&chebyshev().nodes[node]) * radius;
            Lanes sum = 0.0, error = 0.0;
            for (auto [from, to] : {std::pair{int64_t(0), near_first}, {near_last, total}}) {
                for (int64_t j = from; j < to; j++) {
                    const Lanes reciprocal = 1.0 / (offset + (middle - nodes[j]));
                    sum = madd(reciprocal, weights[j], sum);
                    error = madd(abs(reciprocal), weight_errors[j], error);
                }
            }
            sum.store(&values[node]);
            for (int lane = 0; lane < WIDTH; lane++) far_error = max(far_error, error[lane]);
        }
        far_sum.fit(values, 0.0);
    }

    // A bracket in each lane. A point in it is low + u.
    struct Brackets {
        Lanes low, high, low_weight, high_weight;
        Lanes width() const { return high - low; }
    };

    // The secular function times u (width - u), which removes the bracket's own poles.
    Lanes without_poles(const Brackets& at, Lanes u) const {
        Lanes sum = far_sum((u + (at.low - middle)) * (1 / radius));
        for (int64_t j = near_first; j < near_last; j++) {
            const Mask own = (at.low == nodes[j]) | (at.high == nodes[j]);
            sum = sum + select(own, 0.0, weights[j] / (u + (at.low - nodes[j])));
        }
        const Lanes rest = at.width() - u;
        return sum * u * rest + at.low_weight * rest - at.high_weight * u;
    }

    // How far the errors of the weights can move a zero at u. All the terms of the slope have one
    // sign, so leaving out the far ones only makes this larger.
    Lanes error_at(const Brackets& at, Lanes u) const {
        Lanes noise = far_error, slope = 0.0;
        for (int64_t j = near_first; j < near_last; j++) {
            const Lanes reciprocal = 1.0 / max(abs(u + (at.low - nodes[j])), at.width() * EPS);
            noise = madd(reciprocal, weight_errors[j], noise);
            slope = madd(reciprocal * reciprocal, weights[j], slope);
        }
        return noise / slope;
    }

    // Muller's method can be misled by a pole just outside the bracket. So the signs on both sides
    // of its root are checked, and where they agree the bracket is halved instead.
    Lanes confirmed(const Brackets& at, Lanes u, Lanes margin) const {
        Lanes below = max(u - margin, 0.0), above = min(u + margin, at.width());
        const Mask wrong = (without_poles(at, below) < 0.0) | (without_poles(at, above) > 0.0);
        if (!any(wrong)) return u;
        below = 0.0, above = at.width();
        while (any(above - below > margin)) {
            const Lanes half = (below + above) * 0.5;
            const Mask beyond = without_poles(at, half) < 0.0;
            below = select(beyond, below, half), above = select(beyond, half, above);
        }
        return select(wrong, (below + above) * 0.5, u);
    }

    void solve_lanes(int64_t start, int64_t end, double* zeros, double* errors) const {
        const auto gather = [&](const double* from) {
            return each_lane([&](int lane) { return from[min(start + lane, end - 1)]; });
        };
        const Brackets at{gather(nodes), gather(nodes + 1), gather(weights), gather(weights + 1)};
        const Lanes width = at.width();
        const Lanes rounding = max(min(abs(at.low), abs(at.high)), width) * EPS;
        Lanes slope;
        Lanes u =
            close_in([&](Lanes point) { return without_poles(at, point); }, 0.0, width,
                     at.low_weight * width, -(at.high_weight * width), rounding * 0.25, slope);
        u = confirmed(at, u, rounding);
        const Mask weighed = min(at.low_weight, at.high_weight) > 0.0;  // neither has underflowed
        const Lanes zero = at.low + u, error = select(weighed, error_at(at, u) + rounding, INF);
        for (int lane = 0; lane < min<int64_t>(WIDTH, end - start); lane++)
            zeros[start + lane] = zero[lane], errors[start + lane] = error[lane];
    }
};

inline void secular_zeros(const double* nodes, const double* weights, const double* weight_errors,
                          int64_t total, int64_t first, int64_t last, double* zeros, double* errors,
                          const unsigned char* stop) {
    SecularEquation(nodes, weights, weight_errors, total).solve(first, last, zeros, errors, {stop});
}

}  // namespace armaspec
