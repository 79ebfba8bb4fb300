// Eigenvalues of a small complex matrix by shifted QR steps, in any scalar precision.
#pragma once

#include <vector>

#include "../arithmetic/complex.hpp"
#include "../arithmetic/failure.hpp"

namespace armaspec {

// matrix: [k, k] by rows, overwritten. The rotations are unitary only to double precision, but
// each is undone by its exact inverse, so every step is a similarity in the full precision of R.
template <class R>
std::vector<Cx<R>> small_eigenvalues(std::vector<Cx<R>>& matrix, int k, StopFlag stop) {
    auto at = [&](int i, int j) -> Cx<R>& { return matrix[size_t(i) * k + j]; };
    // Acts on rows and columns i, i + 1 so that the pair (x, y) becomes (r, 0).
    auto rotate = [&](int i, Cx<R> x, Cx<R> y, int first_column, int last_row, int end) {
        if (size(y) == 0) return;
        double unit = std::ldexp(1.0, -std::ilogb(max(size(x), size(y))));
        x = scaled(x, unit), y = scaled(y, unit);
        R shrink = 1 / sqrt(norm(head(x)) + norm(head(y)));
        x = times(x, shrink), y = times(y, shrink);
        for (int j = first_column; j < end; j++) {
            Cx<R> upper = at(i, j), lower = at(i + 1, j);
            at(i, j) = conj(x) * upper + conj(y) * lower, at(i + 1, j) = x * lower - y * upper;
        }
        R undo = R(1.0) / (norm(x) + norm(y));
        x = times(x, undo), y = times(y, undo);
        for (int row = 0; row <= last_row; row++) {
            Cx<R> left = at(row, i), right = at(row, i + 1);
            at(row, i) = left * x + right * y, at(row, i + 1) = right * conj(x) - left * conj(y);
        }
    };
    for (int j = 0; j + 2 < k; j++) {
        stop.check();
        for (int i = k - 2; i > j; i--) rotate(i, at(i, j), at(i + 1, j), j, k - 1, k);
    }
    // One eigenvalue takes a few tries, or some dozens if it is multiple.
    constexpr int MOST_TRIES = 300, TRIES_A_PUSH = 10;
    std::vector<Cx<R>> values;
    for (int end = k, tries = 0; end > 0;) {
        int top = end - 1;
        while (top > 0 && size(at(top, top - 1)) > precision_of<R> * (1 + size(at(top, top))))
            top--;
        if (top == end - 1) {
            values.push_back(at(top, top));
            end--, tries = 0;
            continue;
        }
        stop.check();
        if (++tries > MOST_TRIES)
            throw Inaccurate("the QR iteration on the evanescent modes did not settle");
        // Wilkinson's shift, pushed aside now and then in case it cycles.
        Cx<R> corner = at(end - 1, end - 1);
        auto half = standard(head(at(end - 2, end - 2) - corner)) / 2.0;
        auto product = standard(head(at(end - 2, end - 1) * at(end - 1, end - 2)));
        auto root = std::sqrt(half * half + product);
        auto larger = std::abs(half + root) > std::abs(half - root) ? half + root : half - root;
        Complex offset = larger == 0.0 ? Complex(0.0) : from_standard(-product / larger);
        if (tries % TRIES_A_PUSH == 0) offset = polar(size(at(end - 1, end - 2)), tries);
        rotate(top, at(top, top) - corner - offset, at(top + 1, top), top, min(top + 2, end - 1),
               end);
        for (int i = top + 1; i + 1 < end; i++) {
            rotate(i, at(i, i - 1), at(i + 1, i - 1), i - 1, min(i + 2, end - 1), end);
            at(i + 1, i - 1) = 0.0;
        }
    }
    return values;
}

}  // namespace armaspec
