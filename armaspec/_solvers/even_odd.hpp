// The even and odd characteristic polynomials of any symmetric Toeplitz matrix, in O(n^2) time
// and O(n) memory: Kostić and Voss, (2.3) and (2.4).
//
// Durbin's recursion on T - x I gives the predictor a of order j - 1, its reversal b, its error E
// and delta = sum_i b_i t_(i+1). The two quotients chi_(j+1) / chi_(j-1) are E + delta (even) and
// E - delta (odd), and by Sylvester's law the negative ones count the eigenvalues below x.
#pragma once

#include <vector>

#include "native/complex.hpp"
#include "native/failure.hpp"

namespace armaspec {

// An array of the numbers that V holds in lanes, one plane of doubles for each of their parts.
template <class V>
class Planes {
public:
    explicit Planes(int64_t length) : stride(length + 2 * WIDTH), data(PARTS * stride, 0.0) {}

    // A handle that the compiler can keep in registers.
    struct View {
        double* data;
        int64_t stride;
        INLINE V load(int64_t i) const {
            V value;
            for (int p = 0; p < PARTS; p++) parts(value)[p] = Lanes::load(data + p * stride + i);
            return value;
        }
        INLINE void store(int64_t i, V value) const {
            for (int p = 0; p < PARTS; p++) parts(value)[p].store(data + p * stride + i);
        }
        INLINE void set(int64_t i, V value) const {
            for (int p = 0; p < PARTS; p++) data[p * stride + i] = parts(value)[p][0];
        }
    };
    View view() { return {data.data(), stride}; }

private:
    static constexpr int PARTS = sizeof(V) / sizeof(Lanes);
    static INLINE Lanes* parts(V& value) { return reinterpret_cast<Lanes*>(&value); }
    int64_t stride;
    std::vector<double> data;
};

struct Sweep {
    int64_t counts[2];  // even, odd; for real x
    Complex logs[2];    // log det(T+- - x I)
    double margin;      // the least quotient over its rounding error, the last step aside
    double last_margin;
};

template <class V>
INLINE V add_product(V c, V a, V b) {
    if constexpr (std::is_same_v<V, Lanes>) return madd(a, b, c);
    else return c + a * b;
}

template <class V>
INLINE V across_lanes(V value) {
    auto total = lane_of(value, 0);
    for (int lane = 1; lane < WIDTH; lane++) total = total + lane_of(value, lane);
    return total;
}

// lags: [n], at most about 1 in size. rhs, solution: null, or [n] to solve (T - x I) y = rhs.
template <class V, class R>
Sweep durbin(const double* lags, int64_t n, V shift, const double* rhs, double* solution, StopFlag stop) {
    auto leading = [](V value) { return ComplexLanes(head(value)); };
    Planes<V> planes[] = {Planes<V>(n), Planes<V>(n), Planes<V>(n), Planes<V>(rhs ? n : 0), Planes<V>(rhs ? n : 0)};
    const auto t = planes[0].view(), a = planes[1].view(), b = planes[2].view();
    const auto r = planes[3].view(), y = planes[4].view();
    for (int64_t i = 0; i < n; i++) {
        t.set(i, lags[i]);
        if (rhs) r.set(i, rhs[i]);
    }
    Sweep sweep{{0, 0}, {0.0, 0.0}, INF, INF};
    double growth = 1;
    auto record = [&](V quotient, int64_t order, int parity) {
        Complex value = lane_of(leading(quotient), 0);
        double margin = size(value) / (precision_of<R> * growth), &least = order == n ? sweep.last_margin : sweep.margin;
        if (!(margin >= least)) least = std::isfinite(margin) ? margin : 0;
        if ((n - order) % 2) return;
        sweep.counts[parity] += value.re < 0;
        sweep.logs[parity] = sweep.logs[parity] + Complex(std::log(modulus(value)), argument(value));
    };

    V error = V(lags[0]) - shift, reflection = 0.0;
    record(error, 1, 0);
    a.set(0, 1.0), b.set(n - 1, 1.0);
    for (int64_t j = 0; j < n && sweep.margin > 0; j++) {
        if (j % 64 == 0) stop.check();
        const int64_t start = n - 1 - j;  // b is kept flush right, so that its shift is free
        V first = 0.0, second = 0.0;
        Lanes energy = 0.0, other_energy = 0.0;
        auto advance = [&](int64_t i, V& total, Lanes& squares) __attribute__((always_inline)) {
            V forward = a.load(i), backward = b.load(start + i);
            a.store(i, add_product(forward, reflection, backward));
            backward = add_product(backward, reflection, forward);
            b.store(start + i, backward);
            total = add_product(total, backward, t.load(i + 1));
            if constexpr (std::is_same_v<V, R>) squares = madd(head(backward), head(backward), squares);
            else squares = squares + norm(head(backward));
        };
        for (int64_t i = 0; i <= j; i += 2 * WIDTH) advance(i, first, energy), advance(i + WIDTH, second, other_energy);
        if (rhs) {
            // The inverse is the sum over j of b b' / E.
            V weight = 0.0;
            for (int64_t i = 0; i <= j; i += WIDTH) weight = add_product(weight, b.load(start + i), r.load(i));
            weight = across_lanes(weight) / error;
            for (int64_t i = 0; i <= j; i += WIDTH) y.store(i, add_product(y.load(i), weight, b.load(start + i)));
        }
        if (j + 1 == n) break;
        growth = max(growth, sum(energy + other_energy));
        V delta = across_lanes(first + second), even = error + delta, odd = error - delta;
        record(even, j + 2, 0), record(odd, j + 2, 1);
        reflection = -(delta / error);
        error = even * (odd / error);
    }
    if (rhs)
        for (int64_t i = 0; i < n; i++) solution[i] = leading(y.load(i)).re[0];
    return sweep;
}

inline Sweep even_odd_sweep(const double* lags, int64_t n, WideComplex x, bool wide, const double* rhs,
                            double* solution, const unsigned char* stop) {
    const WideComplexLanes shift = x;
    if (x.im.hi == 0)
        return wide ? durbin<WideLanes, WideLanes>(lags, n, shift.re, rhs, solution, {stop})
                    : durbin<Lanes, Lanes>(lags, n, shift.re.hi, rhs, solution, {stop});
    return wide ? durbin<WideComplexLanes, WideLanes>(lags, n, shift, nullptr, nullptr, {stop})
                : durbin<ComplexLanes, Lanes>(lags, n, head(shift), nullptr, nullptr, {stop});
}

}  // namespace armaspec
