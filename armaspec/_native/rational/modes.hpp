// The modes at a level x: the m solutions of f(t) = x, for one level in each lane.
//
// With N = gain prod (t - zeros), D = prod (t - poles) and the Weierstrass corrections
//   W_i = (N - x D)(t_i) / (lead * prod_{j != i} (t_i - t_j)),   lead = f(pi) - x,
// a step is t_i -= W_i / (1 + sum_{j != i} W_j / (t_i - t_j)). This is Aberth's step with no
// derivative in it, so only N - x D needs wide arithmetic, and only in the last steps.
#pragma once

#include <numeric>

#include "symbol.hpp"

namespace armaspec {

class Modes {
public:
    const Symbol& symbol;
    const int m;
    std::vector<WideComplexLanes> t, s;
    std::vector<Mask> channel;  // which modes lie on the unit circle
    WideComplexLanes lead;
    int active = 0;  // modes from here on have decayed across the matrix, in every lane

    explicit Modes(const Symbol& symbol)
        : symbol(symbol), m(symbol.m), t(m), s(m), channel(m), correction(m), pull(m), gap(m) {
        for (int lane = 0; lane < WIDTH; lane++) start_cold(lane);
    }

    void start_cold(int lane) {
        for (int i = 0; i < m; i++) {
            Complex z = polar(1 - 0.6 / (m + 1), 2 * PI * (i + 0.3) / m),
                    root = (1.0 - z) / (1.0 + z);
            set_lane(t[i], lane, WideComplex(-(root * root)));
        }
    }

    void start_from(int lane, const WideComplex* seed) {
        for (int i = 0; i < m; i++) set_lane(t[i], lane, seed[i]);
    }

    // Any complex level: s is the root of -t with Re s >= 0, in no order.
    void solve(WideComplexLanes level) {
        settle(level);
        step<WideLanes>(level, 2, 0);  // to the last digit, since a_i + s_j may cancel
        for (int i = 0; i < m; i++) s[i] = square_root(-t[i]);
        active = m;
    }

    // A real level. A channel is z = exp(i omega) where f rises and its conjugate where f falls.
    // The order is: evanescent modes that reach across n rows, slowest decay first; channels by
    // frequency; the rest.
    void solve_real(WideLanes level, int64_t n) {
        settle(level);
        for (int i = 0; i < m; i++) {
            Mask real = abs(t[i].im.hi) * 2.0 < gap[i] * 0.5;
            t[i].im = select(real, WideLanes(0.0), t[i].im);
        }
        for (int i = 0; i < m; i++) s[i] = square_root(-t[i]);
        arrange(n > m ? -std::expm1(-100.0 / double(n - m)) : 2.0);
        // The last channel rises if f(pi) > x, and the directions alternate.
        Mask rises = lead.re.hi > 0.0;
        for (int i = m - 1; i >= 0; i--) {
            channel[i] = (t[i].im.hi == 0.0) & (t[i].re.hi > 0.0);
            s[i].im = select(channel[i] & (rises ^ (s[i].im.hi < 0.0)), -s[i].im, s[i].im);
            rises ^= channel[i];
        }
    }

private:
    std::vector<ComplexLanes> correction, pull;
    std::vector<Lanes> gap;  // from each mode to its nearest neighbour
    std::vector<int> order;
    std::vector<std::pair<int, WideReal>> keys;
    std::vector<WideComplex> spare;

    void settle(WideComplexLanes level) {
        lead = WideComplexLanes(symbol.at_nyquist()) - level;
        for (int attempt = 0; attempt < 2; attempt++) {
            for (int sweep = 0; sweep < 600 && !step<Lanes>(level, sweep, 4e-3); sweep++) {
            }
            for (int sweep = 0; sweep < 200; sweep++)
                if (step<WideLanes>(level, sweep, 1e-6)) return;
            for (int lane = 0; lane < WIDTH; lane++) start_cold(lane);
        }
        throw Inaccurate("the zeros of C - x A(z)A(1/z) did not settle");
    }

    // True once no mode moves by more than `enough` times the distance to its neighbour.
    template <class R>
    bool step(const WideComplexLanes& level, int sweep, double enough) {
        const int n_zeros = int(symbol.zeros.size());
        for (int i = 0; i < m; i++) {
            const WideComplexLanes point = t[i];
            Product<R> above{rounded<R>(WideComplexLanes(symbol.gain))}, below{rounded<R>(level)};
            Product<Lanes> others{head(lead)};
            if (m > 3) below.rescale(), others.rescale();
            for (int j = 0; j < m; j++) {
                if (j < n_zeros)
                    above.multiply(rounded_sum<R>(point, WideComplexLanes(-symbol.zeros[j])), j);
                below.multiply(rounded_sum<R>(point, WideComplexLanes(-symbol.poles[j])), j);
                others.multiply(j == i ? ComplexLanes(1.0) : rounded_sum<Lanes>(point, -t[j]), j);
            }
            others.rescale();
            Cx<R> first = above.relative_to(others.exponent);
            ComplexLanes residual = head(first - below.relative_to(others.exponent));
            Mask noise = size(residual) <= size(first) * (4 * sqrt(m + 3.0) * precision_of<R>);
            correction[i] = select(noise, ComplexLanes(0.0), residual / others.mantissa);
            pull[i] = 0.0;
            gap[i] = INF;
        }
        for (int i = 0; i < m; i++) {
            for (int j = 0; j < i; j++) {
                ComplexLanes difference = rounded_sum<Lanes>(t[i], -t[j]),
                             reciprocal = inverse(difference);
                pull[i] = minus_product(pull[i], correction[j], reciprocal);
                pull[j] = minus_product(pull[j], -correction[i], reciprocal);
                gap[i] = min(gap[i], size(difference));
                gap[j] = min(gap[j], size(difference));
            }
        }
        Mask done = ~Mask{};
        for (int i = 0; i < m; i++) {
            ComplexLanes move = aberth_move(correction[i], pull[i]);
            Lanes length = size(move), scale = size(t[i]);
            done &= length <= max(min(gap[i], scale) * enough, scale * (8 * WIDE_EPS));
            // Real or conjugate modes would stay so for ever: turn the long moves aside.
            if (sweep % 3 != 2)
                move = select(length > gap[i] * 0.3, move * ComplexLanes(0.96, 0.28), move);
            move = select(length < INF, move, times(ComplexLanes(1e-9, 1e-9 * (i + 1)), scale));
            WideComplexLanes next = t[i] - move;
            t[i] = select(size(next) > 0.0, next, WideComplexLanes(times(move, Lanes(WIDE_EPS))));
        }
        return all(done);
    }

    // `reach`: the largest 1 - |z|^2 at which z^n still counts.
    void arrange(double reach) {
        active = 0;
        keys.resize(m), order.resize(m), spare.resize(m);
        for (int i = 0; i < m; i++) gap[i] = s[i].re.hi * 4.0 / norm(head(s[i]) + 1.0);
        for (int lane = 0; lane < WIDTH; lane++) {
            int reaching = 0;
            for (int i = 0; i < m; i++) {
                double decay = gap[i][lane];
                if (decay == 0)
                    keys[i] = {1, lane_of(t[i].re, lane)};
                else if (decay < reach)
                    keys[i] = {0, double(float(decay))};  // conjugates tie
                else
                    keys[i] = {2, 0.0};
                reaching += keys[i].first < 2;
            }
            active = max(active, reaching);
            if (std::is_sorted(keys.begin(), keys.end())) continue;
            std::iota(order.begin(), order.end(), 0);
            std::sort(order.begin(), order.end(), [&](int i, int j) { return keys[i] < keys[j]; });
            for (auto* values : {&t, &s}) {
                for (int i = 0; i < m; i++) spare[i] = lane_of((*values)[order[i]], lane);
                for (int i = 0; i < m; i++) set_lane((*values)[i], lane, spare[i]);
            }
        }
    }
};

}  // namespace armaspec
