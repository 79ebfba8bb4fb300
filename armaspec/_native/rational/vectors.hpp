// Eigenvectors in closed form: Trench (1987), (38), in the letters of symbol.hpp.
// With y a null vector of I +- K,
//   u_i = sum_j y_j prod_u (a_u - s_j) / ((1 + s_j) prod_{u != j} (s_u - s_j)) (z_j^i +-
//   z_j^(n-1-i)).
// The sum is formed in wide arithmetic: its terms cancel where modes are close.
#pragma once

#include "../matrices/null_space.hpp"
#include "scattering.hpp"

namespace armaspec {

// Adds amplitude * z^i to entry i, or to entry n-1-i of the mirror image, for the rows [0, half).
class HalfVector {
public:
    HalfVector(int64_t n, int64_t half) : n(n), half(half) {}

    void add(WideComplex amplitude, WideComplex z, double sign) {
        constexpr double FULL_DECAY = 80;  // e to the minus this is lost even in wide arithmetic
        const double decay = -std::log(norm(head(z))) / 2;
        const double reach = decay > 0 ? FULL_DECAY / decay + 1 : INF;
        add_term(amplitude, z, reach);
        // The mirror term grows towards the middle, where it is z^(n - half).
        if (reach > double(n - half))
            mirrored.push_back({times(amplitude * power(z, n - half), WideReal(sign)), z});
    }

    // real, imaginary: [half].
    void write(double* real, double* imaginary, StopFlag stop) {
        const int64_t blocks = (half + WIDTH - 1) / WIDTH;
        std::vector<WideComplexLanes> total(blocks, 0.0);
        auto run = [&](WideComplex start, WideComplex z, int64_t length, bool backwards) {
            stop.check();
            WideComplexLanes term, stride = power(z, WIDTH);
            // Backwards, the last block is only partly used; its spare lanes get nothing.
            int spare = backwards ? int(blocks * WIDTH - half) : 0;
            auto fill = [&](int skipped) {
                for (int lane = 0; lane < WIDTH; lane++) {
                    set_lane(term, backwards ? WIDTH - 1 - lane : lane,
                             lane < skipped ? WideComplex(0.0) : start);
                    if (lane >= skipped) start = start * z;
                }
            };
            for (int64_t block = 0; block < length; block++) {
                if (block < 2)
                    fill(block ? 0 : spare);
                else
                    term = term * stride;
                WideComplexLanes& entry = total[backwards ? blocks - 1 - block : block];
                entry = entry + term;
            }
        };
        for (const auto& term : direct) run(term.start, term.z, term.blocks, false);
        for (const auto& [start, z] : mirrored) run(start, z, blocks, true);
        for (int64_t i = 0; i < half; i++) {
            real[i] = total[i / WIDTH].re.hi[i % WIDTH];
            imaginary[i] = total[i / WIDTH].im.hi[i % WIDTH];
        }
    }

private:
    struct Term {
        WideComplex start, z;
        int64_t blocks;
    };
    const int64_t n, half;
    std::vector<Term> direct;
    std::vector<std::pair<WideComplex, WideComplex>> mirrored;

    void add_term(WideComplex start, WideComplex z, double reach) {
        direct.push_back({start, z, (int64_t(min(reach, double(half))) + WIDTH - 1) / WIDTH});
    }
};

// out: [2 * multiplicity, ceil(n/2)], the real and imaginary parts of the leading halves of
// unnormalised complex eigenvectors.
inline void eigenvector_halves(const Symbol& symbol, int64_t n, WideReal shift, int parity,
                               int multiplicity, double* out, const unsigned char* stop) {
    const int m = symbol.m;
    const double sign = 1 - 2 * parity;
    Modes modes(symbol);
    modes.solve_real(shift, n);
    const int k = modes.active;
    if (multiplicity > k) throw Inaccurate("eigenvalues are too close to tell their vectors apart");

    std::vector<WideComplex> s(m), rho(k), matrix(size_t(k) * k);
    for (int j = 0; j < m; j++) s[j] = lane_of(modes.s[j], 0);
    for (int j = 0; j < k; j++)
        rho[j] = times(lane_of(slow_weight<WideLanes>(modes, j), 0) * power(z_of(s[j]), n),
                       WideReal(sign));
    for (int i = 0; i < k; i++)
        for (int j = 0; j < k; j++)
            matrix[size_t(i) * k + j] = rho[j] / (s[i] + s[j]) + double(i == j);
    auto basis = null_space(matrix, k, multiplicity, {stop});

    std::vector<WideComplex> factors(m);
    for (int j = 0; j < m; j++) {
        Product<WideLanes> above, below;
        for (int u = 0; u < m; u++) {
            above.multiply(symbol.a[u] - s[j], u);
            below.multiply(u == j ? 1.0 + s[j] : s[u] - s[j], u);
        }
        factors[j] = lane_of(above.over(below), 0);
    }
    const int64_t half = n - n / 2;
    for (const auto& y : basis) {
        HalfVector vector(n, half);
        for (int j = 0; j < m; j++) {
            WideComplex weight = j < k ? y[j] : 0.0;
            if (j >= k)
                for (int u = 0; u < k; u++) weight = weight - rho[u] * y[u] / (s[j] + s[u]);
            vector.add(weight * factors[j], z_of(s[j]), sign);
        }
        vector.write(out, out + half, {stop});
        out += 2 * half;
    }
}

}  // namespace armaspec
