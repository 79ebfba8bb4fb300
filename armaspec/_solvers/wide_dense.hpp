// The dense even/odd solve in wide arithmetic: Householder's reduction of one half-size block of
// a symmetric Toeplitz matrix to tridiagonal form, and Sturm counts on that form.
#pragma once

#include <vector>

#include "native/failure.hpp"
#include "native/wide.hpp"

namespace armaspec {

inline WideReal square_root(WideReal x) {
    double root = std::sqrt(x.hi);
    return WideReal::ordered_sum(root, (x - WideReal::exact_product(root, root)).hi / (2 * root));
}

// A symmetric matrix that keeps each row up to the end of the lanes that hold its diagonal.
class LowerRows {
public:
    explicit LowerRows(int order) : data(start(order), 0.0) {}
    WideLanes* operator[](int i) { return &data[start(i)]; }

private:
    std::vector<WideLanes> data;
    static size_t start(size_t i) { return (i / WIDTH + 1) * (i / WIDTH * WIDTH / 2 + i % WIDTH); }
};

// lags: [n], at most about 1 in size. form: [h, 2] for the block's order h; each row gets a
// diagonal entry and the square of the entry to its left.
inline void tridiagonalize(const WideReal* lags, int n, int parity, WideReal* form,
                           const unsigned char* stop) {
    const int order = parity ? n / 2 : n - n / 2, width = order / WIDTH + 1;
    auto get = [](const WideLanes* row, int j) { return lane_of(row[j / WIDTH], j % WIDTH); };
    auto set = [](WideLanes* row, int j, WideReal x) { set_lane(row[j / WIDTH], j % WIDTH, x); };
    LowerRows block(order);
    const WideReal root_half = square_root(WideReal(0.5));
    for (int i = 0; i < order; i++) {
        for (int j = 0; j < min(order, (i / WIDTH + 1) * WIDTH); j++) {
            WideReal entry = lags[std::abs(i - j)] + scaled(lags[n - 1 - i - j], 1.0 - 2 * parity);
            for (int index : {i, j})
                if (2 * index == n - 1) entry = entry * root_half;
            set(block[i], j, entry);
        }
    }
    // Each reflection takes v w' + w v' from the block. That is put off until the pass which
    // multiplies the block by the next reflection's vector u.
    std::vector<WideLanes> v(width, 0.0), w(v), u(v), product(v);
    std::vector<WideReal> row_sums(order);
    for (int last = order - 1; last >= 0; last--) {
        StopFlag{stop}.check();
        const int used = last / WIDTH + 1;
        const WideLanes v_last = get(v.data(), last), w_last = get(w.data(), last);
        WideLanes squares = 0.0, weight = 0.0;
        for (int j = 0; j < used; j++) {
            u[j] = block[last][j] - dot(v_last, w[j], w_last, v[j]);
            if (j + 1 == used) form[2 * last] = get(u.data(), last);
            u[j] = select(lane_numbers() < double(last - j * WIDTH), u[j], WideLanes(0.0));
            squares = squares + u[j] * u[j];
            product[j] = 0.0;
        }
        const WideReal length = form[2 * last + 1] = across_lanes(squares);
        // I - u u' / h turns the row into a multiple of its last entry.
        WideReal inverse_h = 0.0;
        if (length.hi > 1e-200) {
            WideReal corner = get(u.data(), last - 1);
            WideReal shift = scaled(square_root(length), corner.hi < 0 ? -1.0 : 1.0);
            set(u.data(), last - 1, corner + shift);
            inverse_h = WideReal(1.0) / (length + shift * corner);
        }
        for (int i = 0; i < last; i++) {
            const WideLanes left = get(v.data(), i), right = get(w.data(), i),
                            factor = get(u.data(), i);
            WideLanes *row = block[i], across = 0.0;
            for (int j = 0; j <= i / WIDTH; j++) {
                const WideLanes entry = row[j] = row[j] - dot(left, w[j], right, v[j]);
                product[j] = product[j] + factor * entry;
                if (j < i / WIDTH) across = across + entry * u[j];
            }
            row_sums[i] = across_lanes(across);
        }
        for (int i = 0; i < last; i++) set(product.data(), i, get(product.data(), i) + row_sums[i]);
        for (int j = 0; j < used; j++) {
            product[j] = product[j] * WideLanes(inverse_h);
            weight = weight + u[j] * product[j];
        }
        const WideLanes half = scaled(across_lanes(weight) * inverse_h, 0.5);
        for (int j = 0; j < used; j++) v[j] = u[j], w[j] = product[j] - half * u[j];
    }
}

// values: [order], ascending and each within `error` of an eigenvalue of `form`. Refines them to
// the last bit, or to the `floor`: by one Newton step where they are well apart, else by bisection.
inline void refine_values(const WideReal* form, int order, double* values, double error,
                          double floor, const unsigned char* stop) {
    // The count below x, and p/p' there, from the pivots of the shifted form.
    auto sturm = [&](Lanes x, Lanes& step) {
        WideLanes pivot = 1.0;
        Lanes below = 0.0, slope = 0.0, total = 0.0,
              largest = 0.0;  // slope: a pivot's logarithmic derivative
        for (int i = 0; i < order; i++) {
            WideLanes quotient = WideLanes(form[2 * i + 1]) / pivot;
            pivot = WideLanes(form[2 * i]) - WideLanes(x) - quotient;
            pivot = select(abs(pivot.hi) < 1e-100, WideLanes(1e-100), pivot);
            below = below + select(pivot.hi < 0.0, Lanes(1.0), Lanes(0.0));
            slope = (quotient.hi * slope - 1.0) / pivot.hi;
            total = total + slope, largest = max(largest, abs(slope));
        }
        step = select(largest < abs(total) * 1e4, 1.0 / total, INF);
        return below;
    };
    const std::vector<double> given(values, values + order);
    for (int first = 0; first < order; first += WIDTH) {
        StopFlag{stop}.check();
        const Lanes rank = min(lane_numbers() + first, order - 1.0);
        auto near = [&](int offset, double beyond) {
            return each_lane([&](int lane) {
                int index = int(rank[lane]) + offset;
                return index >= 0 && index < order ? given[index] : beyond;
            });
        };
        Lanes x = near(0, 0), gap = min(near(1, INF) - x, x - near(-1, -INF)), step;
        sturm(x, step);
        // The step errs by its square times the sum of 1 / distance over the other eigenvalues.
        Lanes doubt = step * step * double(order) / gap + abs(step) * 1e-10;
        if (all((gap > 4 * error) & (abs(step) < error) & (doubt < abs(x) * (EPS / 4)))) {
            x = x - step;
        } else {
            for (double half = error / 2; any(max(abs(x) * (EPS / 4), floor) < half); half /= 2)
                x = x + select(sturm(x, step) > rank, Lanes(-half), Lanes(half));
        }
        for (int lane = 0; lane < min(WIDTH, order - first); lane++) values[first + lane] = x[lane];
    }
}

}  // namespace armaspec
