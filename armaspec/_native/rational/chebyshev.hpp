// Interpolation at the NODES Chebyshev points of the first kind on [-1, 1], with a checked error.
#pragma once

#include "../arithmetic/lanes.hpp"

namespace armaspec {

constexpr int NODES = 24;

struct ChebyshevTable {
    double nodes[NODES];             // ascending
    double transform[NODES][NODES];  // [node][degree]
    ChebyshevTable() {
        const long double pi = 3.14159265358979323846264338L;
        for (int i = 0; i < NODES; i++) {
            int odd = 2 * (NODES - i) - 1;
            nodes[i] = double(std::cos(pi * odd / (2 * NODES)));
            for (int d = 0; d < NODES; d++)
                transform[i][d] = double(std::cos(pi * (odd * d % (4 * NODES)) / (2 * NODES)) *
                                         (d ? 2 : 1) / NODES);
        }
    }
};

inline const ChebyshevTable& chebyshev() {
    static const ChebyshevTable table;
    return table;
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
        const ChebyshevTable& table = chebyshev();
        for (int d = 0; d < NODES; d += WIDTH) {
            Lanes total = 0.0;
            for (int i = 0; i < NODES; i++)
                total = madd(Lanes::load(&table.transform[i][d]), samples[i], total);
            total.store(&coefficients[d]);
        }
        double tail = 0;
        for (int d = NODES - 3; d < NODES; d++) tail = max(tail, abs(coefficients[d]));
        for (terms = NODES; terms > 0 && abs(coefficients[terms - 1]) <= tolerance / 4;) terms--;
        if (!std::isfinite(coefficients[0])) return INF;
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

}  // namespace armaspec
