// A stationary series y with generator C(z) / (A(z) A(1/z)), in the form that its factor needs.
//
// With m the larger degree, A = 1 - phi_1 z - ... - phi_m z^m, and F the matrix that takes
// (x_0, .., x_m) to (x_1 + phi_1 x_0, .., x_m + phi_m x_0, 0), the series is the first entry of a
// state with x(t+1) = F x(t) + w(t). Only the sums along the diagonals of Q = cov w matter, and
// they are the c_k, so Q has c in its first row and column and is otherwise zero.
//
// P(t) is the covariance of the error in the state, given the observations before t. Its first
// column p holds all that the Cholesky factor needs: v = p_0 is the variance of the innovation at
// t, and the gains K_j = p_j / v say how much of it goes into the prediction j steps on.
//   observed at t:  P <- F (P - p p' / v) F' + Q
//   gap at t:       P <- F P F' + Q
// Without gaps this is Cholesky's elimination on the band A T A' of Ansley (1979).
#pragma once

#include <vector>

#include "../arithmetic/failure.hpp"
#include "../arithmetic/wide.hpp"

namespace armaspec {

struct Model {
    int m;
    std::vector<WideReal> phi, c;  // [m + 1]; phi_0 is 0
    std::vector<WideReal> column;  // [m + 1]: p before any observation, which is A times the lags

    // a, c, lags: [m + 1] each, with a_0 = 1.
    Model(const WideReal* a, const WideReal* c, const WideReal* lags, int m)
        : m(m), phi(m + 1, 0.0), c(c, c + m + 1), column(lags, lags + m + 1) {
        for (int j = 1; j <= m; j++) {
            if (a[j].hi == 0) continue;
            phi[j] = -a[j];
            for (int k = j; k <= m; k++) column[k] = column[k] + a[j] * lags[k - j];
        }
    }
};

// In the precision S, followed by `padding` zeros.
template <class S>
std::vector<S> padded(const std::vector<WideReal>& values, int padding) {
    std::vector<S> out(values.size() + padding, 0.0);
    for (size_t i = 0; i < values.size(); i++) out[i] = rounded<S>(values[i]);
    return out;
}

// The lags 0 .. m of C / (A(z) A(1/z)), by Levinson's recursion downwards and up again. False if A
// is not stationary. This is for searches over many models: next to repeated unit roots it loses
// digits, which rational/series.py does not. a, c, lags: [m + 1], with a_0 = 1.
inline bool quick_lags(const WideReal* a, const WideReal* c, int m, WideReal* lags) {
    int order = m;
    while (order > 0 && a[order].hi == 0) order--;
    std::vector<std::vector<WideReal>> predictors(order + 1);
    predictors[order].assign(a, a + order + 1);
    std::vector<WideReal> pure(2 * m + 1, 0.0);  // the lags of 1 / (A(z) A(1/z))
    pure[0] = 1.0;
    for (int k = order; k > 0; k--) {
        const std::vector<WideReal>& longer = predictors[k];
        const WideReal reflection = longer[k], rest = 1.0 - reflection * reflection;
        if (!(rest.hi > 0)) return false;
        const WideReal gain = 1.0 / rest;
        pure[0] = pure[0] * gain;
        for (int j = 0; j < k; j++)
            predictors[k - 1].push_back((longer[j] - reflection * longer[k - j]) * gain);
    }
    for (int k = 1; k <= 2 * m; k++)
        for (int j = 1; j <= min(k, order); j++)
            pure[k] = pure[k] - predictors[min(k, order)][j] * pure[k - j];
    for (int k = 0; k <= m; k++) {
        lags[k] = c[0] * pure[k];
        for (int j = 1; j <= m; j++) lags[k] = lags[k] + c[j] * (pure[abs(k - j)] + pure[k + j]);
    }
    return true;
}

// The sum of all entries of the Toeplitz matrix of order n whose lags from `count` on are zero.
inline double sum_of_entries(const WideReal* lags, int64_t count, int64_t n) {
    WideReal total = lags[0] * double(n);
    for (int64_t k = 1; k < count; k++) total = total + lags[k] * (2 * double(n - k));
    return total.hi;
}

}  // namespace armaspec
