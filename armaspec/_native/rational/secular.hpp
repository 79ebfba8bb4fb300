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

    void solve_lanes(int64_t start, int64_t end, double* zeros, double* errors) const {
        const auto gather = [&](const double* from) {
            return each_lane([&](int lane) { return from[min(start + lane, end - 1)]; });
        };
        const Lanes low = gather(nodes), high = gather(nodes + 1), width = high - low;
        const Lanes low_weight = gather(weights), high_weight = gather(weights + 1);
        const Lanes low_error = gather(weight_errors), high_error = gather(weight_errors + 1);
        Lanes noise = 0.0;
        // The secular function at low + u, times u (width - u), which removes the bracket's poles.
        const auto without_poles = [&](Lanes u) {
            Lanes sum = far_sum((u + (low - middle)) * (1 / radius)), error = far_error;
            for (int64_t j = near_first; j < near_last; j++) {
                const Mask own = (low == nodes[j]) | (high == nodes[j]);
                const Lanes reciprocal = select(own, 0.0, 1.0 / (u + (low - nodes[j])));
                sum = madd(reciprocal, weights[j], sum);
                error = madd(abs(reciprocal), weight_errors[j], error);
            }
            const Lanes rest = width - u;
            noise = error * u * rest + low_error * rest + high_error * u;
            return sum * u * rest + low_weight * rest - high_weight * u;
        };
        const Lanes tolerance = max(min(abs(low), abs(high)), width) * (EPS / 4);
        Lanes slope;
        const Lanes offset = close_in(without_poles, 0.0, width, low_weight * width,
                                      -(high_weight * width), tolerance, slope);
        const Lanes zero = low + offset, error = noise / abs(slope) + tolerance;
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
