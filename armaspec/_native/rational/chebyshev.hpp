// Interpolation at the Chebyshev points of the first kind on [-1, 1], with a checked error.
#pragma once

#include <array>

#include "../arithmetic/lanes.hpp"

namespace armaspec {

// The number of points, unless another is named. Across half a zone the next edge is 1.8
// half-widths from the middle, so the terms of a series fall by 3.4 a degree and these reach 1e-16.
constexpr int NODES = 32;

template <int N>
struct ChebyshevTable {
    double nodes[N];         // ascending
    double transform[N][N];  // [node][degree]
    ChebyshevTable() {
        const long double pi = 3.14159265358979323846264338L;
        double cosines[4 * N];  // of the multiples of pi / 2N
        // As sines of small angles, since a long double may be no more than a double.
        for (int i = 0; i < 4 * N; i++)
            cosines[i] = double(std::sin(pi * (abs(i - 2 * N) - N) / (2 * N)));
        for (int i = 0; i < N; i++) {
            const int odd = 2 * (N - i) - 1;
            nodes[i] = cosines[odd];
            for (int d = 0; d < N; d++)
                transform[i][d] = cosines[odd * d % (4 * N)] * (d ? 2 : 1) / N;
        }
    }
};

template <int N = NODES>
const ChebyshevTable<N>& chebyshev() {
    static const ChebyshevTable<N> table;
    return table;
}

// samples, coefficients: [N].
template <int N>
void chebyshev_transform(const double* samples, double* coefficients) {
    const ChebyshevTable<N>& table = chebyshev<N>();
    for (int d = 0; d < N; d += WIDTH) {
        Lanes total = 0.0;
        for (int i = 0; i < N; i++)
            total = madd(Lanes::load(&table.transform[i][d]), samples[i], total);
        total.store(&coefficients[d]);
    }
}

// The largest of the last few coefficients, which stands for all that were left out.
template <int N>
double tail_of(const double* coefficients) {
    if (!std::isfinite(coefficients[0])) return INF;
    return max({abs(coefficients[N - 3]), abs(coefficients[N - 2]), abs(coefficients[N - 1])});
}

// The sum of a series of N terms, by Clenshaw's (1955) recurrence.
template <int N, class F>
INLINE Lanes clenshaw(F coefficient, Lanes x) {
    const Lanes twice = x * 2.0;
    Lanes last = 0.0, before = 0.0;
    for (int d = N - 1; d > 0; d--) {
        const Lanes next = madd(twice, last, coefficient(d) - before);
        before = last, last = next;
    }
    return madd(x, last, coefficient(0) - before);
}

// T_0(x) .. T_{terms - 1}(x), shared by all the series evaluated at x.
struct Basis {
    Lanes values[NODES];
    INLINE Basis(Lanes x, int terms) {
        values[0] = 1.0, values[1] = x;
        for (int d = 2; d < terms; d++) {
            int half = d / 2;
            values[d] = madd(values[half] * 2.0, values[d - half], -values[d % 2]);
        }
    }
};

struct Series {
    double coefficients[NODES];
    int terms = 0;

    // Returns the size of the last coefficients over `tolerance`: at most 1 for a usable fit.
    // Terms that the tolerance does not need are dropped.
    double fit(const double* samples, double tolerance) {
        chebyshev_transform<NODES>(samples, coefficients);
        const double tail = tail_of<NODES>(coefficients);
        for (terms = NODES; terms > 0 && abs(coefficients[terms - 1]) <= tolerance / 4;) terms--;
        return tail == 0 ? 0 : tail / tolerance;
    }

    INLINE Lanes operator()(const Basis& basis) const {
        Lanes first = 0.0, second = 0.0;
        int d = terms - 1;
        for (; d > 0; d -= 2) {
            first = madd(basis.values[d], coefficients[d], first);
            second = madd(basis.values[d - 1], coefficients[d - 1], second);
        }
        return d == 0 ? first + second + coefficients[0] : first + second;
    }
    INLINE Lanes operator()(Lanes x) const { return (*this)(Basis(x, terms)); }
};

// Several series at once, to the terms of the longest, so that their additions overlap.
template <size_t COUNT>
INLINE std::array<Lanes, COUNT> sum_each(const Series* const (&series)[COUNT], const Basis& basis) {
    std::array<Lanes, COUNT> sums;
    int terms = 0;
#pragma GCC unroll 4
    for (size_t j = 0; j < COUNT; j++) sums[j] = 0.0, terms = max(terms, series[j]->terms);
    for (int d = terms - 1; d >= 0; d--) {
#pragma GCC unroll 4
        for (size_t j = 0; j < COUNT; j++)
            sums[j] = madd(basis.values[d], series[j]->coefficients[d], sums[j]);
    }
    return sums;
}

}  // namespace armaspec
