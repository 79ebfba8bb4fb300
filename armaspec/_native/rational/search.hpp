// From counts to eigenvalues: cut the axis until a cell holds at most one eigenvalue of each
// parity, then close in on each by Muller's method, a lane for each.
//
// A level is written x = edge + v |v|. The modes are analytic in v at an edge, and v tells
// apart eigenvalues that differ from the edge by far less than one rounding error of x.
#pragma once

#include <vector>

#include "count.hpp"
#include "muller.hpp"

namespace armaspec {

// A count may contradict its neighbours only where rounding hides the sign of a value this small.
constexpr double CLEARLY_NONZERO = 1e-5;
// A cell that is at most this many tolerances wide holds one multiple eigenvalue.
constexpr double NARROWEST_CUT = 4;
// Matrices of small whole numbers have eigenvalues at simple fractions of their zones, where a
// reading has no sign. So every cut is moved off its simple fraction, by this share of a step.
constexpr double OFF_CENTRE = 0.0137;

struct Probe {
    double v, count[2], value[2];  // as in Reading; value is UNKNOWN at the ends of the spectrum
    int seed;                      // where the modes at this level are stored, or -1
    double rank() const { return count[0] + count[1]; }
};

struct Cell {
    Probe low, high;
    int edge;
    double holds(int parity) const { return high.count[parity] - low.count[parity]; }
    double holds() const { return high.rank() - low.rank(); }
    double width() const { return high.v - low.v; }
    double at(double fraction) const { return low.v + fraction * width(); }
    bool isolated() const { return holds(0) <= 1 && holds(1) <= 1; }
};

// The wanted ranks [first, last) and where they go. An eigenvalue is shift + scale * x.
struct Output {
    int64_t first, last;
    double shift, scale;
    double* values;         // [last - first]
    signed char* parities;  // [last - first]: 0 even, 1 odd
    double* levels;         // null, or [last - first, 3]: the two parts of x, and x - edge

    double wanted(const Cell& cell) const {
        return min(cell.high.rank(), double(last)) - max(cell.low.rank(), double(first));
    }

    template <class T>
    INLINE T value(WideReal edge, T v) const {
        return (madd(v, abs(v), edge.lo) + edge.hi) * scale + shift;
    }

    INLINE void put(int64_t rank, WideReal edge, double v, int parity) const {
        if (rank < first || rank >= last) return;
        values[rank - first] = value(edge, v);
        parities[rank - first] = parity;
        if (!levels) return;
        WideReal level = edge + WideReal::exact_product(v, abs(v));
        double* row = levels + 3 * (rank - first);
        row[0] = level.hi, row[1] = level.lo, row[2] = v * abs(v);
    }

    // A cell too narrow to cut: one multiple eigenvalue, its parities in turn.
    void put_multiple(const Cell& cell, WideReal edge, double v) const {
        int64_t base = int64_t(cell.low.rank()), pairs = int64_t(min(cell.holds(0), cell.holds(1)));
        int majority = cell.holds(1) > cell.holds(0);
        for (int64_t rank = max(base, first); rank < min(int64_t(cell.high.rank()), last); rank++)
            put(rank, edge, v, rank - base < 2 * pairs ? int(rank - base) & 1 : majority);
    }
};

// A `Source` has:
//   plan(cell, points)          appends the cuts for a cell, ascending; true if the cell is
//                               ready for close_in instead; neither if it has dealt with the cell
//   probe(cells, v, probes)     reads WIDTH points
//   solve(cells, ...)           runs close_in for WIDTH brackets
//   contradicted(cell, value)   hears of a count that does not fit between its neighbours
//   edge(cell)
template <class Source>
class Search {
public:
    Search(Source& source, const Output& output) : source(source), output(output) {}

    void run(std::vector<Cell> cells) {
        while (!cells.empty()) {
            points.clear(), owners.clear(), next.clear();
            for (const Cell& cell : cells) {
                if (output.wanted(cell) <= 0) continue;
                if (source.plan(cell, points)) queue(cell);
                owners.resize(points.size(), &cell);
            }
            cut();
            cells.swap(next);
        }
        flush();
    }

private:
    Source& source;
    const Output& output;
    std::vector<double> points;
    std::vector<const Cell*> owners;
    std::vector<Cell> next;
    // Brackets wait here until they fill the lanes. A cell's odd bracket follows its even one.
    Cell waiting[WIDTH];
    int parities[WIDTH], n_waiting = 0;
    double even_root = 0;

    void cut() {
        size_t total = points.size();
        if (total == 0) return;
        points.resize(total + WIDTH, points.back());
        owners.resize(total + WIDTH, owners.back());
        Probe probes[WIDTH];
        Cell rest;
        for (size_t i = 0; i < total; i++) {
            if (i % WIDTH == 0) source.probe(&owners[i], Lanes::load(&points[i]), probes);
            if (i == 0 || owners[i] != owners[i - 1]) rest = *owners[i];
            Probe& probe = probes[i % WIDTH];
            for (int parity = 0; parity < 2; parity++) {
                double count = std::clamp(probe.count[parity], rest.low.count[parity],
                                          rest.high.count[parity]);
                if (count == probe.count[parity]) continue;
                source.contradicted(rest, probe.value[parity]);
                probe.count[parity] = count;
                probe.value[parity] = abs(probe.value[parity]) * (int64_t(count) & 1 ? -1 : 1);
            }
            if (probe.rank() > rest.low.rank()) next.push_back({rest.low, probe, rest.edge});
            rest.low = probe;
            if ((i + 1 == total || owners[i + 1] != owners[i]) && rest.holds() > 0)
                next.push_back(rest);
        }
    }

    INLINE void queue(const Cell& cell) {
        for (int parity = 0; parity < 2; parity++) {
            if (cell.holds(parity) == 0) continue;
            waiting[n_waiting] = cell;
            parities[n_waiting++] = parity;
            if (n_waiting == WIDTH) flush();
        }
    }

    void flush() {
        if (n_waiting == 0) return;
        for (int lane = n_waiting; lane < WIDTH; lane++)
            waiting[lane] = waiting[0], parities[lane] = parities[0];
        Lanes roots =
            source.solve(waiting, each_lane([&](int l) { return 1.0 - 2 * parities[l]; }),
                         each_lane([&](int l) { return waiting[l].low.v; }),
                         each_lane([&](int l) { return waiting[l].high.v; }),
                         each_lane([&](int l) { return waiting[l].low.value[parities[l]]; }),
                         each_lane([&](int l) { return waiting[l].high.value[parities[l]]; }));
        for (int lane = 0; lane < n_waiting; lane++) {
            const Cell& cell = waiting[lane];
            int64_t rank = int64_t(cell.low.rank());
            if (cell.holds() == 1) {
                output.put(rank, source.edge(cell), roots[lane], parities[lane]);
            } else if (parities[lane] == 0) {
                even_root = roots[lane];
            } else {
                bool odd_first = roots[lane] < even_root;
                output.put(rank + odd_first, source.edge(cell), even_root, 0);
                output.put(rank + !odd_first, source.edge(cell), roots[lane], 1);
            }
        }
        n_waiting = 0;
    }
};

inline void cut_evenly(const Cell& cell, int pieces, std::vector<double>& points) {
    double step = cell.width() / pieces;
    for (int i = 1; i < pieces; i++) points.push_back(cell.low.v + (i - OFF_CENTRE) * step);
}

// A few more pieces than eigenvalues, so that one round of cuts isolates most of them.
inline int isolating_pieces(const Cell& cell) {
    constexpr double PIECES_AN_EIGENVALUE = 1.1;
    return max(2, int(PIECES_AN_EIGENVALUE * cell.holds()));
}

inline Probe probe_of(const Reading& reading, Lanes v, int lane, int seed) {
    return {v[lane],
            {reading.count[0][lane], reading.count[1][lane]},
            {reading.value[0][lane], reading.value[1][lane]},
            seed};
}

}  // namespace armaspec
