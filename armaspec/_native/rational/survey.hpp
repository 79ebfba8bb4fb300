// A survey: the even and odd characteristic polynomials, read at so many levels that no two
// eigenvalues of one parity lie between neighbouring levels. secular.hpp finds the eigenvalues from
// these readings alone. That takes under one reading an eigenvalue, and ignores the edges.
#pragma once

#include <vector>

#include "count.hpp"

namespace armaspec {

// One reading. Index 0 is even and 1 odd. Up to a constant, the modulus of the characteristic
// polynomial is mantissa * 2^exponent, with a relative error of about `error`.
struct Station {
    double level, count[2], mantissa[2], exponent[2], error[2];
};

class Survey {
public:
    std::vector<Station> stations;  // in no order

    Survey(const Symbol& symbol, int64_t n, StopFlag stop)
        : exact(symbol, n, false, stop), m(symbol.m) {}

    // levels: [total], ascending. Reads these, and whatever else it takes between them.
    void run(const double* levels, int64_t total) {
        for (int64_t first = 0; first < total; first += WIDTH) {
            const int count = int(min<int64_t>(WIDTH, total - first));
            const int previous = last_planned;
            Task batch[WIDTH] = {};
            for (int lane = 0; lane < count; lane++) batch[lane] = {levels[first + lane], previous};
            const int start = read(batch, count, LONGEST_TRAVEL);
            last_planned = start + count - 1;
            for (int lane = 0; lane < count; lane++)
                if (lane > 0 || previous >= 0)
                    inspect(lane > 0 ? start + lane - 1 : previous, start + lane);
            while (crowded_cells.size() >= WIDTH) bisect();
            forget_modes();
        }
        while (!crowded_cells.empty()) bisect();
    }

private:
    // Eigenvalues that are closer than this, relatively, are left to the solver of ranks.hpp.
    static constexpr double NARROWEST_CELL = 64 * EPS;
    // Following the modes in plain arithmetic errs by some ten rounding errors of each step in
    // level. So they are polished once the steps add up to this share of the level, or to this
    // number.
    static constexpr double LONGEST_TRAVEL = 0.125, MOST_STEPS = 16;

    struct Task {
        double level;
        int neighbour;  // the station whose modes are the start, or -1
    };
    // What it takes to follow the modes from a station, for as long as that may be needed.
    struct Seed {
        std::vector<WideComplex> t;
        std::vector<Complex> residues;
        double travel = 0;  // the distance in level since the modes were last polished
    };
    struct Interval {
        int low, high;  // stations
    };

    ExactCount exact;
    Modes::Origin origin{0.0, {}, false};
    const int m;
    int last_planned = -1;
    std::vector<Interval> crowded_cells;  // with two or more eigenvalues of one parity
    std::vector<Seed> seeds;              // one for each station
    int forgotten = 0;                    // the stations before this one have no seeds

    void inspect(int low, int high) {
        const Station &below = stations[low], &above = stations[high];
        const double even = above.count[0] - below.count[0], odd = above.count[1] - below.count[1];
        if (min(even, odd) < 0) throw Inaccurate("the count of eigenvalues fell as the level rose");
        if (max(even, odd) <= 1) return;
        const double scale = max(abs(below.level), abs(above.level));
        if (above.level - below.level <= NARROWEST_CELL * scale)
            throw Inaccurate("two eigenvalues are too close to read a level between them");
        crowded_cells.push_back({low, high});
    }

    // Halves the oldest cells, one in each lane.
    void bisect() {
        const int count = int(min<size_t>(WIDTH, crowded_cells.size()));
        Interval cells[WIDTH];
        Task batch[WIDTH] = {};
        for (int lane = 0; lane < count; lane++) {
            const auto [low, high] = cells[lane] = crowded_cells[lane];
            batch[lane] = {(stations[low].level + stations[high].level) / 2, low};
        }
        crowded_cells.erase(crowded_cells.begin(), crowded_cells.begin() + count);
        // Polishing here would not reach the next planned level, so that is left to it.
        const int start = read(batch, count, LONGEST_TRAVEL * 1.5);
        for (int lane = 0; lane < count; lane++) {
            inspect(cells[lane].low, start + lane);
            inspect(start + lane, cells[lane].high);
        }
    }

    void forget_modes() {
        int needed = last_planned;
        for (const Interval& cell : crowded_cells) needed = min({needed, cell.low, cell.high});
        for (; forgotten < needed; forgotten++) seeds[forgotten] = Seed();
    }

    // Gives each lane the modes of its task's neighbour. Returns how far they have travelled.
    Lanes load_seeds(const Task* batch, int count) {
        size_t known = m;
        for (int lane = 0; lane < count; lane++)
            known = min(known, seeds[batch[lane].neighbour].residues.size());
        origin.residues.resize(known);
        Lanes travel = 0.0;
        for (int lane = 0; lane < WIDTH; lane++) {
            const int neighbour = batch[min(lane, count - 1)].neighbour;
            const Seed& seed = seeds[neighbour];
            exact.modes.start_from(lane, seed.t.data());
            for (size_t i = 0; i < known; i++) set_lane(origin.residues[i], lane, seed.residues[i]);
            set_lane(origin.level, lane, WideReal(stations[neighbour].level));
            set_lane(travel, lane, seed.travel);
        }
        return travel;
    }

    void save_seed(int lane, double travel) {
        const int active = exact.modes.active;
        Seed& seed = seeds.emplace_back(
            Seed{std::vector<WideComplex>(m), std::vector<Complex>(active), travel});
        for (int i = 0; i < m; i++) seed.t[i] = lane_of(exact.modes.t[i], lane);
        for (int i = 0; i < active; i++)
            seed.residues[i] = lane_of(exact.weights.residues[i], lane);
    }

    // Appends a station for each of the `count` tasks, and returns the number of the first.
    int read(const Task* batch, int count, double longest_travel) {
        const bool cold = batch[0].neighbour < 0;
        const Lanes levels = each_lane([&](int lane) { return batch[min(lane, count - 1)].level; });
        Lanes travel = 0.0;
        if (!cold) {
            travel = load_seeds(batch, count);
            const Lanes least_step = abs(levels) * (LONGEST_TRAVEL / MOST_STEPS);
            travel = travel + max(abs(levels - origin.level.hi), least_step);
            origin.polish = any(travel > abs(levels) * longest_travel);
            if (origin.polish) travel = 0.0;
        }
        const Reading reading = exact.read(levels, nullptr, cold ? nullptr : &origin);
        Modulus moduli[2];
        find_moduli(reading, moduli);

        const int start = int(stations.size());
        for (int lane = 0; lane < count; lane++) {
            Station& station = stations.emplace_back();
            station.level = levels[lane];
            for (int parity = 0; parity < 2; parity++) {
                station.count[parity] = reading.count[parity][lane];
                station.mantissa[parity] = moduli[parity].mantissa[lane];
                station.exponent[parity] = moduli[parity].exponent[lane];
                station.error[parity] = reading.error[parity][lane];
            }
            save_seed(lane, travel[lane]);
        }
        return start;
    }

    // The formula of determinant.hpp in absolute value, without the factors that hold no level.
    void find_moduli(const Reading& reading, Modulus* moduli) const {
        const Modes& modes = exact.modes;
        const int64_t n = exact.n;
        // The factor that is raised to a power near n / 2 needs wide arithmetic.
        Product<WideLanes> growth{modes.lead};
        Modulus q, odd_divisor;
        for (int j = 0; j < m; j++) {
            const WideComplexLanes factor = 1.0 + modes.s[j];
            growth.multiply(norm(factor), 3);
            q.multiply_by_root(norm(head(factor)));
            odd_divisor.multiply_by_root(norm(head(modes.s[j])));
        }
        const Modulus cauchy_factor = exact.weights.cauchy_factor();
        for (int parity = 0; parity < 2; parity++) {
            const int64_t order = parity ? n / 2 : n - n / 2;
            const Product<WideLanes> raised = growth.to_the(order);
            Modulus& result = moduli[parity] = cauchy_factor;
            result.multiply({abs(raised.mantissa.re.hi), raised.exponent});
            result.multiply(reading.modulus[parity]);
            if (n > 2 * order) result.multiply(q);
            if (n < 2 * order) result.divide(q);
            if (parity) result.divide(odd_divisor);
        }
    }
};

inline std::vector<Station> survey(const Symbol& symbol, int64_t n, const double* levels,
                                   int64_t total, const unsigned char* stop) {
    Survey survey(symbol, n, {stop});
    survey.run(levels, total);
    return survey.stations;
}

}  // namespace armaspec
