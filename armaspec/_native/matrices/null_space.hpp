// Null vectors of a small, nearly singular matrix, by elimination with complete pivoting.
#pragma once

#include <numeric>
#include <vector>

#include "../arithmetic/complex.hpp"
#include "../arithmetic/failure.hpp"

namespace armaspec {

// matrix: [k, k] by rows, overwritten. The last `nullity` pivots are taken for zero.
template <class R>
std::vector<std::vector<Cx<R>>> null_space(std::vector<Cx<R>>& matrix, int k, int nullity,
                                           StopFlag stop) {
    auto at = [&](int i, int j) -> Cx<R>& { return matrix[size_t(i) * k + j]; };
    std::vector<int> columns(k);
    std::iota(columns.begin(), columns.end(), 0);
    const int rank = k - nullity;
    for (int step = 0; step < rank; step++) {
        stop.check();
        int row = step, column = step;
        for (int i = step; i < k; i++)
            for (int j = step; j < k; j++)
                if (size(at(i, j)) > size(at(row, column))) row = i, column = j;
        for (int j = 0; j < k; j++) std::swap(at(step, j), at(row, j));
        for (int i = 0; i < k; i++) std::swap(at(i, step), at(i, column));
        std::swap(columns[step], columns[column]);
        if (size(at(step, step)) == 0) at(step, step) = 1.0;
        for (int j = k - 1; j >= step; j--)
            at(step, j) = safe_quotient(at(step, j), at(step, step));
        for (int i = step + 1; i < k; i++)
            for (int j = step + 1; j < k; j++)
                at(i, j) = minus_product(at(i, j), at(i, step), at(step, j));
    }
    std::vector<std::vector<Cx<R>>> basis;
    for (int free = rank; free < k; free++) {
        std::vector<Cx<R>> y(k, 0.0);
        y[columns[free]] = 1.0;
        for (int i = rank - 1; i >= 0; i--)
            for (int j = i + 1; j < k; j++)
                y[columns[i]] = minus_product(y[columns[i]], at(i, j), y[columns[j]]);
        basis.push_back(y);
    }
    return basis;
}

}  // namespace armaspec
