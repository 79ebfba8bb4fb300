// The dense even/odd solve in wide arithmetic: Householder's reduction of one half-size block of
// a symmetric Toeplitz matrix to tridiagonal form, and Sturm counts on that form.
#pragma once

#include <vector>

#include "../arithmetic/failure.hpp"
#include "../arithmetic/wide.hpp"

namespace armaspec {

inline WideReal square_root(WideReal x) {
    double root = std::sqrt(x.hi);
    return WideReal::ordered_sum(root, (x - WideReal::exact_product(root, root)).hi / (2 * root));
}

// A sum of products that stays under half of `offset`, a power of two. Holding it as offset + sum
// puts its high part on a fixed grid, where additions are exact, at a third of the cost of Wide.
// Its error is relative to the offset and not to the sum.
struct OffsetSum {
    Lanes high, low;

    INLINE void add(WideLanes a, WideLanes b) {
        const Lanes next = madd(a.hi, b.hi, high), taken = next - high;
        Lanes rest;
        if constexpr (FUSED) {
            rest = madd(a.hi, b.hi, -taken);
        } else {
            WideLanes product = WideLanes::exact_product(a.hi, b.hi);
            rest = (product.hi - taken) + product.lo;
        }
        high = next, low = low + madd(a.hi, b.lo, madd(a.lo, b.hi, rest));
    }
};

// A symmetric matrix that keeps each row up to the end of the lanes that hold its diagonal.
class LowerRows {
public:
    explicit LowerRows(int order) : data(start(order), 0.0) {}
    WideLanes* operator[](int i) { return &data[start(i)]; }

private:
    std::vector<WideLanes> data;
    static size_t start(size_t i) { return (i / WIDTH + 1) * (i / WIDTH * WIDTH / 2 + i % WIDTH); }
};

// lags: [n], of a matrix of norm at most 1. form: [h, 2] for the block's order h; each row gets a
// diagonal entry and the square of the entry to its left.
inline void tridiagonalize(const WideReal* lags, int n, int parity, WideReal* form,
                           const unsigned char* stop) {
    constexpr double OFFSET = 16;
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
            const double on_grid = (entry.hi + OFFSET) - OFFSET;
            set(block[i], j, {on_grid, (entry.hi - on_grid) + entry.lo});
        }
    }
    // Each reflection adds v w' + w v' to the block. That is put off until the pass which
    // multiplies the block by the next reflection's vector u.
    std::vector<WideLanes> v(width, 0.0), w(v), u(v);
    std::vector<OffsetSum> product(width), along_rows(width);
    auto updated = [&](WideLanes entry, WideLanes v_i, WideLanes w_i, int j)
                       __attribute__((always_inline)) {
                           OffsetSum sum{entry.hi + OFFSET, entry.lo};
                           sum.add(v_i, w[j]), sum.add(w_i, v[j]);
                           return WideLanes(sum.high - OFFSET, sum.low);
                       };
    for (int last = order - 1; last >= 0; last--) {
        StopFlag{stop}.check();
        const int used = last / WIDTH + 1;
        auto before_last = [&](WideLanes x, int j) {
            return select(lane_numbers() < double(last - j * WIDTH),
                          WideLanes::exact_sum(x.hi, x.lo), WideLanes(0.0));
        };
        WideLanes squares = 0.0, weight = 0.0;
        for (int j = 0; j < used; j++) {
            u[j] = updated(block[last][j], get(v.data(), last), get(w.data(), last), j);
            if (j + 1 == used)
                form[2 * last] = WideReal::exact_sum(u[j].hi[last % WIDTH], u[j].lo[last % WIDTH]);
            u[j] = before_last(u[j], j);
            squares = squares + u[j] * u[j];
            product[j] = {OFFSET, 0.0}, along_rows[j] = {0.0, 0.0};
        }
        const WideReal length = form[2 * last + 1] = across_lanes(squares);
        // I - u u', with u' u = 2, turns the row into a multiple of its last entry.
        WideReal shrink = 0.0;
        if (length.hi > 1e-200) {
            WideReal corner = get(u.data(), last - 1);
            WideReal shift = scaled(square_root(length), corner.hi < 0 ? -1.0 : 1.0);
            set(u.data(), last - 1, corner + shift);
            shrink = WideReal(1.0) / square_root(length + shift * corner);
        }
        for (int j = 0; j < used; j++) u[j] = u[j] * WideLanes(shrink);
        for (int i = 0; i < last; i++) {
            const WideLanes v_i = get(v.data(), i), w_i = get(w.data(), i), u_i = get(u.data(), i);
            WideLanes* row = block[i];
            OffsetSum across{OFFSET, 0.0};
            for (int j = 0; j <= i / WIDTH; j++) {
                const WideLanes entry = row[j] = updated(row[j], v_i, w_i, j);
                product[j].add(u_i, entry);
                if (j < i / WIDTH) across.add(entry, u[j]);
            }
            set_lane(along_rows[i / WIDTH].high, i % WIDTH, across_lanes(across.high - OFFSET));
            set_lane(along_rows[i / WIDTH].low, i % WIDTH, across_lanes(across.low));
        }
        for (int j = 0; j < used; j++) {
            w[j] = before_last({(product[j].high - OFFSET) + along_rows[j].high,
                                product[j].low + along_rows[j].low},
                               j);
            weight = weight + u[j] * w[j];
        }
        const WideLanes half = scaled(across_lanes(weight), 0.5);
        for (int j = 0; j < used; j++) v[j] = u[j], w[j] = half * u[j] - w[j];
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
