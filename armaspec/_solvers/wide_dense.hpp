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

// lags: [n], at most about 1 in size. form: [h, 2] for the block's order h; each row gets a
// diagonal entry and the square of the entry to its left.
inline void tridiagonalize(const WideReal* lags, int n, int parity, WideReal* form,
                           const unsigned char* stop) {
    const int order = parity ? n / 2 : n - n / 2, stride = (order + WIDTH - 1) / WIDTH;
    std::vector<WideLanes> block(size_t(order) * stride, 0.0), v(stride), w(stride);
    auto get = [](const WideLanes* row, int j) { return lane_of(row[j / WIDTH], j % WIDTH); };
    auto set = [](WideLanes* row, int j, WideReal x) { set_lane(row[j / WIDTH], j % WIDTH, x); };
    auto row = [&](int i) { return &block[size_t(i) * stride]; };
    const WideReal root_half = square_root(WideReal(0.5));
    for (int i = 0; i < order; i++) {
        for (int j = 0; j < order; j++) {
            WideReal entry = lags[std::abs(i - j)] + scaled(lags[n - 1 - i - j], 1.0 - 2 * parity);
            for (int index : {i, j})
                if (2 * index == n - 1) entry = entry * root_half;
            set(row(i), j, entry);
        }
    }
    for (int last = order - 1; last >= 0; last--) {
        StopFlag{stop}.check();
        const int used = (last + WIDTH - 1) / WIDTH;
        WideReal length = 0.0, weight = 0.0;
        std::fill(v.begin(), v.end(), 0.0), std::fill(w.begin(), w.end(), 0.0);
        for (int j = 0; j < last; j++) {
            WideReal entry = get(row(last), j);
            set(v.data(), j, entry);
            length = length + entry * entry;
        }
        form[2 * last] = get(row(last), last), form[2 * last + 1] = length;
        if (last < 2 || length.hi < 1e-200) continue;

        // The reflection I - v v' / h turns the row into a multiple of its last entry.
        WideReal corner = get(v.data(), last - 1);
        WideReal shift = scaled(square_root(length), corner.hi < 0 ? -1.0 : 1.0),
                 h = length + shift * corner;
        set(v.data(), last - 1, corner + shift);
        for (int i = 0; i < last; i++) {
            const WideLanes factor = get(v.data(), i) / h, *entries = row(i);
            for (int j = 0; j < used; j++) w[j] = w[j] + factor * entries[j];
        }
        for (int j = 0; j < last; j++) weight = weight + get(v.data(), j) * get(w.data(), j);
        const WideLanes half = scaled(weight / h, 0.5);
        for (int j = 0; j < used; j++) w[j] = w[j] - half * v[j];
        for (int i = 0; i < last; i++) {
            const WideLanes left = get(v.data(), i), right = get(w.data(), i);
            WideLanes* entries = row(i);
            for (int j = 0; j < used; j++) entries[j] = entries[j] - dot(left, w[j], right, v[j]);
        }
    }
}

// values: [order], ascending and each within `error` of an eigenvalue of `form`. Bisects them to
// the last bit, or to the `floor`.
inline void bisect_values(const WideReal* form, int order, double* values, double error,
                          double floor, const unsigned char* stop) {
    for (int first = 0; first < order; first += WIDTH) {
        StopFlag{stop}.check();
        Lanes rank = min(lane_numbers() + first, order - 1.0);
        Lanes x = each_lane([&](int lane) { return values[int(rank[lane])]; });
        for (double step = error / 2; any(max(abs(x) * (EPS / 4), floor) < step); step /= 2) {
            WideLanes pivot = 1.0;
            Lanes below = 0.0;
            for (int i = 0; i < order; i++) {
                pivot = WideLanes(form[2 * i]) - WideLanes(x) - WideLanes(form[2 * i + 1]) / pivot;
                pivot = select(abs(pivot.hi) < 1e-100, WideLanes(1e-100), pivot);
                below = below + select(pivot.hi < 0.0, Lanes(1.0), Lanes(0.0));
            }
            x = x + select(below > rank, Lanes(-step), Lanes(step));
        }
        for (int lane = 0; lane < min(WIDTH, order - first); lane++) values[first + lane] = x[lane];
    }
}

}  // namespace armaspec
