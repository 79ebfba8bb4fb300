// Two ways to follow the column p of model.hpp through time. Both have
//   step(observed, length)  moves on to the next time, and returns its p. Only the first `length`
//                           entries are kept up, since the rest lie beyond the end of the series.
//   settled()               whether p will stay as it is until the next gap.
#pragma once

#include "model.hpp"

namespace armaspec {

// Follows the change of P from one time to the next, as a sum of terms weight * y y' (Morf, Sidhu
// and Kailath 1974). The first observation starts one term, and each edge of a gap one more, so a
// step costs O(m) for each edge that has not died away. With one term it is Schur's algorithm.
class Increments {
public:
    // A term is dropped once it is the share `negligible` of the innovation variance.
    Increments(const Model& model, double negligible)
        : phi(padded<WideReal>(model.phi, 1)),
          p(padded<WideReal>(model.column, 1)),
          negligible(negligible) {}

    const WideReal* step(bool observed, int length) {
        Term fresh;
        if (observed != was_observed) {
            fresh = {(observed ? -1.0 : 1.0) / p[0], p};
            advance(fresh.y, p[0], phi, length);
        }
        for (Term& term : terms) absorb(term, observed, length);
        if (++steps % DROP_EVERY == 0) drop_dead_terms(length);
        // With the positive terms first, v stays positive while they are added one by one.
        if (observed != was_observed)
            terms.insert(observed ? terms.end() : terms.begin(), std::move(fresh));
        was_observed = observed;
        return p.data();
    }

    bool settled() const { return was_observed && terms.empty(); }

private:
    static constexpr int DROP_EVERY = 4;
    struct Term {
        WideReal weight;
        std::vector<WideReal> y;
    };
    std::vector<WideReal> phi, p, before;
    std::vector<Term> terms;
    double negligible;
    bool was_observed = false;  // the time before the series is one long gap
    int64_t steps = 0;

    // y_j <- y_(j+1) + factor * direction_(j+1)
    static void advance(std::vector<WideReal>& y, WideReal factor,
                        const std::vector<WideReal>& direction, int length) {
        WideReal* out = y.data();
        const WideReal* along = direction.data();
#pragma omp simd
        for (int j = 0; j < length; j++) out[j] = out[j + 1] + factor * along[j + 1];
    }

    // Adds the term to p, and carries it over to the next time.
    void absorb(Term& term, bool observed, int length) {
        const WideReal v = p[0], first = term.y[0], share = term.weight * first;
        before.resize(p.size());
        p.swap(before);
        WideReal* after = p.data();
        const WideReal *old = before.data(), *y = term.y.data();
#pragma omp simd
        for (int j = 0; j <= length; j++) after[j] = old[j] + share * y[j];
        if (observed) {
            advance(term.y, -first / v, before, length);
            term.weight = term.weight * (v / p[0]);
        } else {
            advance(term.y, first, phi, length);
        }
    }

    void drop_dead_terms(int length) {
        auto dead = [&](const Term& term) {
            const double limit = negligible * p[0].hi / abs(term.weight.hi);
            return std::all_of(term.y.begin(), term.y.begin() + length,
                               [&](WideReal y) { return y.hi * y.hi < limit; });
        };
        terms.erase(std::remove_if(terms.begin(), terms.end(), dead), terms.end());
    }
};

// Follows the whole of P, at O(m^2) a step however many gaps there are. Row i holds P[i, i .. m].
template <class S>
class Window {
public:
    explicit Window(const Model& model)
        : m(model.m),
          phi(padded<S>(model.phi, 1)),
          c(padded<S>(model.c, 0)),
          p(padded<S>(model.column, 1)),
          earlier(p),
          rows(size_t(m + 2) * (m + 1), 0.0) {
        // The stationary P is the fixed point of a gap, and each row follows from the one below.
        for (int i = m; i >= 0; i--) pass_gap(i);
        add_noise();
    }

    const S* step(bool observed, int) {
        if (was_observed) {
            const S inverse = S(1.0) / p[0];
            for (int i = 0; i < m; i++) pass_observation(i, p[i + 1] * inverse);
        } else {
            for (int i = 0; i < m; i++) pass_gap(i);
        }
        row(0)[m] = 0.0;
        add_noise();
        std::copy(row(0), row(0) + m + 1, p.begin());
        was_observed = observed;
        watch(observed);
        return p.data();
    }

    bool settled() const { return unchanged; }

private:
    static constexpr int LEAST_WAIT = 16;
    int m;
    std::vector<S> phi, c, p, earlier, rows;
    bool was_observed = false, unchanged = false;
    int run = 0;  // observations since `earlier` was taken

    S* row(int i) { return &rows[size_t(i) * (m + 1)]; }

    void pass_observation(int i, S gain) {
        S* out = row(i);
        const S *below = row(i + 1), *later = &p[i + 1];
#pragma omp simd
        for (int d = 0; d < m - i; d++) out[d] = add_product(below[d], -gain, later[d]);
    }

    void pass_gap(int i) {
        S* out = row(i);
        const S *below = row(i + 1), *later = &p[i + 1], *weights = &phi[i + 1];
        const S mine = phi[i + 1], carried = add_product(p[i + 1], mine, p[0]);
#pragma omp simd
        for (int d = 0; d < m - i; d++)
            out[d] = add_product(add_product(below[d], mine, later[d]), carried, weights[d]);
    }

    void add_noise() {
        for (int d = 0; d <= m; d++) row(0)[d] = row(0)[d] + c[d];
    }

    // A seasonal model's p changes only once a period, so it is compared across more than m steps.
    void watch(bool observed) {
        if (!observed) run = 0, unchanged = false;
        if (!observed || run++ % (m + LEAST_WAIT)) return;
        const double tolerance = 4 * precision_of<S> * head(p[0]);
        unchanged = run > 1;
        for (int d = 0; d <= m; d++) unchanged &= abs(head(p[d] - earlier[d])) <= tolerance;
        earlier = p;
    }
};

}  // namespace armaspec
