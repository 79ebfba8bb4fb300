// Evaluates sums of complex exponentials, u_i = Re sum_j a_j z_j^i, one sum in each lane.
//
// Powers in plain arithmetic would drift by i rounding errors. So the rows are taken in blocks:
// a_j z_j^start and a table of z_j^0 .. z_j^(BLOCK - 1) are formed in wide arithmetic and rounded
// once. Each entry then costs two multiply-adds for each term, and has an error of a few roundings.
#pragma once

#include <vector>

#include "../arithmetic/complex.hpp"
#include "../arithmetic/failure.hpp"

namespace armaspec {

struct Exponential {
    WideComplexLanes amplitude, ratio;
    bool grows;  // whether |ratio| may exceed 1
};

// R is the arithmetic of the sum: Lanes, or WideLanes where the terms cancel.
template <class R>
class ExponentialSum {
public:
    static constexpr int BLOCK = 32;

    // Calls take(start, count, entries) for consecutive blocks of the rows [0, rows). The largest
    // amplitude must be about 1. Returns the sum of |a_j z_j^i|^2 over all terms and rows.
    template <class F>
    Lanes run(const std::vector<Exponential>& given, int64_t rows, StopFlag stop, F take) {
        prepare(given, rows);
        Lanes energy = 0.0, entries[BLOCK];
        for (int64_t start = 0; start < rows; start += BLOCK) {
            stop.check();
            for (int first = 0; first < BLOCK; first += GROUP) add_terms(first, entries + first);
            take(start, int(min<int64_t>(BLOCK, rows - start)), entries);
            energy = energy + advance();
        }
        return energy;
    }

private:
    static constexpr int GROUP = is_wide<R> ? 2 : 8;  // the sums of so many rows fit in registers
    // A term below this cannot change a sum, even where it lasts for a million rows.
    static constexpr double NEGLIGIBLE = 1e-4 * precision_of<R>;

    struct Term {
        WideComplexLanes amplitude, stride;  // a z^start and z^BLOCK
        Lanes energy;                        // the sum of the squared moduli in its table
        const Cx<R>* table;
        bool grows;
    };
    std::vector<Term> terms;  // those that have not yet decayed
    std::vector<Cx<R>> tables;

    void prepare(const std::vector<Exponential>& given, int64_t rows) {
        tables.resize(given.size() * BLOCK);
        terms.clear();
        for (const Exponential& each : given)
            terms.push_back({each.amplitude, 1.0, 0.0, &tables[terms.size() * BLOCK], each.grows});
        for (int row = 0; row < BLOCK; row++) {
            for (size_t j = 0; j < terms.size(); j++) {
                WideComplexLanes& power = terms[j].stride;
                if (row == rows) power = 0.0;  // a growing term could overflow beyond the last row
                tables[j * BLOCK + row] = rounded<R>(power);
                terms[j].energy = terms[j].energy + norm(head(power));
                power = power * given[j].ratio;
            }
        }
    }

    INLINE void add_terms(int first, Lanes* entries) const {
        R sums[GROUP];
#pragma GCC unroll 8
        for (int i = 0; i < GROUP; i++) sums[i] = 0.0;
        for (const Term& term : terms) {
            const R real = rounded<R>(term.amplitude.re),
                    imaginary = -rounded<R>(term.amplitude.im);
            const Cx<R>* powers = term.table + first;
#pragma GCC unroll 8
            for (int i = 0; i < GROUP; i++)
                sums[i] =
                    add_product(add_product(sums[i], real, powers[i].re), imaginary, powers[i].im);
        }
#pragma GCC unroll 8
        for (int i = 0; i < GROUP; i++) entries[i] = head(sums[i]);
    }

    // Moves on to the next block, and returns the energy of the one that it leaves.
    Lanes advance() {
        Lanes energy = 0.0;
        size_t kept = 0;
        for (Term term : terms) {
            energy = madd(norm(head(term.amplitude)), term.energy, energy);
            const WideComplexLanes next = term.amplitude * term.stride;
            const Mask lasts = size(next) > (term.grows ? 0.0 : NEGLIGIBLE);
            term.amplitude = select(lasts, next, WideComplexLanes(0.0));
            if (any(lasts)) terms[kept++] = term;
        }
        terms.resize(kept);
        return energy;
    }
};

}  // namespace armaspec
