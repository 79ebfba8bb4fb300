// Computes eigenvectors in closed form, one in each lane: Trench (1987), (38), in the letters of
// symbol.hpp. With y a null vector of I +- K, and z_j the modes (the roots of f = x),
//   u_i = sum_j y_j q_j (z_j^i +- z_j^(n-1-i)),
//   q_j = prod_u (a_u - s_j) / ((1 + s_j) prod_{u != j} (s_u - s_j)).
//
// An error e in the eigenvalue x mixes a share e / gap of its neighbour's vector into u. So x is
// first refined in wide arithmetic, until the vectors are orthogonal as they stand.
#pragma once

#include "exponentials.hpp"
#include "scattering.hpp"
#include "spacing.hpp"

namespace armaspec {

struct Eigenvalue {
    WideReal x;
    double offset;  // x less the edge from which the search measured it
    double gap;     // the distance to the nearest other wanted eigenvalue of the same parity
};

class Eigenvectors {
public:
    // `seed` chooses which vectors of a multiple eigenvalue's eigenspace are found.
    Eigenvectors(const Symbol& symbol, int64_t n, int64_t seed, StopFlag stop)
        : symbol(symbol), m(symbol.m), n(n), seed(seed), stop(stop), modes(symbol), powers(m) {}

    // eigenvalues, parities: [count], with count <= WIDTH. out: [count, n], unit vectors.
    // errors: [count], an estimate of the error that is left in each eigenvalue.
    void find(const Eigenvalue* eigenvalues, const signed char* parities, int count, double* out,
              double* errors) {
        const auto used = [&](int lane) { return min(lane, count - 1); };
        sign = each_lane([&](int lane) { return 1.0 - 2 * parities[used(lane)]; });
        WideLanes x;
        for (int lane = 0; lane < WIDTH; lane++) set_lane(x, lane, eigenvalues[used(lane)].x);
        const Lanes error =
            refine(x, each_lane([&](int lane) { return eigenvalues[used(lane)].offset; }),
                   each_lane([&](int lane) { return eigenvalues[used(lane)].gap; }));
        for (int lane = 0; lane < count; lane++) errors[lane] = error[lane];

        find_terms(amplitudes(null_vector()));
        if (!write(plain_sum, count, out)) write(wide_sum, count, out);
    }

private:
    // As shares of the distance over which the eigenvector changes: the step of the difference
    // quotient, and the error at which the refinement ends.
    static constexpr double DIFFERENCE_STEP = 1e-7, REFINED = EPS / 4;
    static constexpr int MOST_STEPS = 4;  // each gains about seven digits, unless rounding stops it
    // The rounding errors of a plain sum grow with the norm of its terms over that of the result.
    static constexpr double MOST_CANCELLATION = 16;
    // A sequence that falls to this across the matrix is below 1e-35 in the middle.
    static constexpr double NEGLIGIBLE_POWER = 1e-70;

    const Symbol& symbol;
    const int m;
    const int64_t n;
    int64_t seed;
    StopFlag stop;
    Modes modes;
    Scattering<WideLanes> scattering;
    std::vector<WideComplexLanes> powers;
    std::vector<Exponential> terms;
    ExponentialSum<Lanes> plain_sum;
    ExponentialSum<WideLanes> wide_sum;
    Lanes sign;

    // Factors I +- K at the shift x, and returns its determinant.
    Product<Lanes> factor(WideLanes x) {
        stop.check();
        modes.solve_real(x, n);
        // A mode that has decayed in its lane follows the pivot that vanishes. The elimination
        // leaves only noise in its row, so it must not couple at all.
        for (int j = 0; j < modes.active; j++)
            powers[j] = select(modes.active_by_lane > double(j), power(z_of(modes.s[j]), n),
                               WideComplexLanes(0.0));
        scattering.assemble(modes, powers.data(), Spacing(modes, n).is_separated<WideLanes>(),
                            [&](int j) { return slow_weight<WideLanes>(modes, j); });
        scattering.factor(sign);
        Product<Lanes> determinant = scattering.determinant(1.0);
        determinant.rescale();
        return determinant;
    }

    // Newton's method with a fixed slope. It leaves I +- K factored at the refined eigenvalue, and
    // returns the size of the next step. A multiple eigenvalue, whose gap is 0, is not moved.
    Lanes refine(WideLanes x, Lanes offset, Lanes gap) {
        const Lanes resolution = each_lane([&](int l) { return symbol.resolution(x.hi[l]); });
        const Lanes scale = min(gap, abs(offset) / double(n));
        const Lanes limit = min(gap, abs(offset)) * 0.25;  // stay clear of the neighbour and edge
        const Lanes length =
            max(scale * DIFFERENCE_STEP, resolution * 0.1 + abs(offset) * WIDE_EPS);
        const Lanes away = select(offset < 0.0, -length, length);
        const Product<Lanes> beside = factor(x + away);
        Product<Lanes> here = factor(x);
        const ComplexLanes rise = beside.mantissa - here.relative_to(beside.exponent);
        Lanes moved = 0.0;
        for (int steps = 0;; steps++) {
            Lanes step = (here.relative_to(beside.exponent) / rise).re * -away;
            step = select(abs(step) < INF, step, length);
            const Mask moves =
                (abs(step) > max(scale * REFINED, resolution * 1e-3)) & (abs(moved + step) < limit);
            if (!any(moves) || steps == MOST_STEPS) return abs(step);
            step = select(moves, step, 0.0);
            moved = moved + step, x = x + step;
            here = factor(x);
        }
    }

    // One step of inverse iteration. The right-hand side differs between lanes and calls, so that
    // the copies of a multiple eigenvalue get independent vectors.
    std::vector<WideComplexLanes> null_vector() {
        std::vector<WideComplexLanes> y(m, 0.0);
        for (int j = 0; j < modes.active; j++) {
            const Lanes index = lane_numbers() + double(seed + 1);
            const Lanes angle = index * index * (GOLDEN_ANGLE * sqrt(j + 2.0));
            y[j] = turn(angle - nearest(angle * 0.5) * 2.0) / head(modes.s[j] + 1.0);
        }
        seed += WIDTH;
        scattering.solve(sign, y.data());
        // The rows of the decayed modes have no part in the determinant.
        for (int u = 0; u < modes.active && modes.active < m; u++) {
            const WideComplexLanes weight = scaled(scattering.rho[u], sign) * y[u];
            for (int j = modes.active; j < m; j++) y[j] = y[j] - weight / (modes.s[j] + modes.s[u]);
        }
        return y;
    }

    // Turns each y_j into y_j q_j, with one common factor that makes the largest about 1.
    std::vector<WideComplexLanes> amplitudes(std::vector<WideComplexLanes> y) const {
        const auto& s = modes.s;
        Lanes largest = 0.0;
        for (int j = 0; j < m; j++) {
            Product<WideLanes> above{y[j]}, below;
            above.rescale();
            for (int u = 0; u < m; u++) {
                above.multiply(WideComplexLanes(symbol.a[u]) - s[j], u);
                below.multiply(u == j ? 1.0 + s[j] : s[u] - s[j], u);
            }
            y[j] = above.over(below);
            largest = max(largest, size(y[j]));
        }
        for (auto& each : y) each = scaled(each, power_of_two(-exponent_of(largest)));
        return y;
    }

    // Writes u as the real part of a sum of exponentials, turned so that u_0 is positive.
    void find_terms(const std::vector<WideComplexLanes>& amplitudes) {
        std::vector<WideComplexLanes> z(m), mirrored(m);  // the terms of row 0 from the other end
        WideComplexLanes first_entry = 0.0;
        for (int j = 0; j < m; j++) {
            z[j] = z_of(modes.s[j]);
            const WideComplexLanes across = power(z[j], n - 1);
            mirrored[j] = select(size(across) > NEGLIGIBLE_POWER,
                                 scaled(amplitudes[j] * across, sign), WideComplexLanes(0.0));
            first_entry = first_entry + amplitudes[j] + mirrored[j];
        }
        // Where u_0 is zero to rounding, any turn will do that leaves some of the real part.
        const ComplexLanes first = head(first_entry) + ComplexLanes(polar(WIDE_EPS * EPS, 1));
        const WideComplexLanes rotation = times(conj(first), 1.0 / sqrt(norm(first)));
        terms.clear();
        for (int j = 0; j < m; j++) {
            const WideComplexLanes near = amplitudes[j] * rotation, far = mirrored[j] * rotation;
            // On the unit circle 1/z is the conjugate of z, so the two terms are one.
            terms.push_back({select(modes.channel[j], near + conj(far), near), z[j], false});
            const Mask separate = ~modes.channel[j] & (size(far) > 0.0);
            if (!any(separate)) continue;
            const WideComplexLanes none = 0.0;
            terms.push_back(
                {select(separate, far, none), select(separate, inverse(z[j]), none), true});
        }
    }

    // Returns false if the terms cancel too much for plain arithmetic.
    template <class Sum>
    bool write(Sum& sum, int count, double* out) {
        const int64_t pairs = n / 2;
        WideLanes squares = 0.0;
        const Lanes energy =
            sum.run(terms, n - pairs, stop, [&](int64_t start, int rows, Lanes* u) {
                Lanes block = 0.0;
                if (start + rows > pairs) {
                    u[rows - 1] = select(sign > 0.0, u[rows - 1], 0.0);
                    block = u[rows - 1] * u[rows - 1] * -0.5;  // the middle row has no mirror image
                }
                for (int i = 0; i < rows; i++) block = madd(u[i], u[i], block);
                squares = squares + block;
                for (int lane = 0; lane < count; lane++)
                    for (int i = 0; i < rows; i++) out[lane * n + start + i] = u[i][lane];
            });
        const Lanes factor = 1.0 / sqrt(squares.hi * 2.0);
        for (int lane = 0; lane < count; lane++) {
            double* u = out + lane * n;
            const double left = factor[lane], right = left * sign[lane];
#pragma omp simd
            for (int64_t i = 0; i < pairs; i++) u[n - 1 - i] = u[i] * right, u[i] *= left;
            if (n % 2) u[pairs] *= left;
        }
        return all(energy <= squares.hi * (MOST_CANCELLATION * MOST_CANCELLATION));
    }
};

// eigenvalues, parities, errors: [total], by rising eigenvalue. out: [total, n].
inline void eigenvectors(const Symbol& symbol, int64_t n, const Eigenvalue* eigenvalues,
                         const signed char* parities, int64_t total, int64_t seed, double* out,
                         double* errors, const unsigned char* stop) {
    Eigenvectors solver(symbol, n, seed, {stop});
    for (int64_t first = 0; first < total; first += WIDTH)
        solver.find(eigenvalues + first, parities + first, int(min<int64_t>(WIDTH, total - first)),
                    out + first * n, errors + first);
}

}  // namespace armaspec
