// A panel: a cell inside one band, on which everything but the factors z^n varies slowly.
//
// The exact count is run at NODES levels. Each mode that reaches across the matrix then gives
// series for s, for n log z and for rho / z^n, and a reading costs a few of those, a sine and
// cosine a mode, and one small elimination. With a single channel the eigenvalue is itself a
// smooth function of its rank, and is interpolated directly.
#pragma once

#include "chebyshev.hpp"
#include "search.hpp"

namespace armaspec {

class Panel {
public:
    Panel(ExactCount& exact, const Output& output)
        : exact(exact),
          output(output),
          m(exact.modes.m),
          samples(NODES * m),
          search(*this, output) {}

    // Writes the cell's eigenvalues and returns at most 1; or returns the factor by which the fit
    // missed its tolerance, and the cell must be done again. The lanes of `exact` hold starts for
    // the modes.
    double attempt(const Cell& cell, WideReal cell_edge) {
        anchor = cell_edge;
        middle = cell.at(0.5), radius = cell.width() / 2;
        double ends[2] = {anchor.hi + cell.low.v * abs(cell.low.v),
                          anchor.hi + cell.high.v * abs(cell.high.v)};
        double span = cell.width() * abs(cell.low.v + cell.high.v);
        slack = std::clamp(min(abs(ends[0]), abs(ends[1])) / span, 1.0, 1e4);
        if (!sample() || !follow_modes()) return INF;
        if (tracks.size() == 1 && tracks[0].channel) return interpolate_ranks(cell);
        double miss = fit_tracks();
        if (!(miss <= 1)) return miss;

        // The exact counts at the ends are the judge of the fit.
        Cell whole = cell;
        consistent = true;
        Probe probes[WIDTH];
        probe(nullptr, select(lane_numbers() == 0.0, cell.low.v, cell.high.v), probes);
        whole.low = probes[0], whole.high = probes[1];
        for (int parity = 0; parity < 2; parity++)
            if (whole.low.count[parity] != cell.low.count[parity] ||
                whole.high.count[parity] != cell.high.count[parity])
                return 2;
        tolerance = max(EPS * abs(middle), EPS * slack * radius / 2);
        if (consistent) search.run({whole});
        return consistent ? 0 : 2;
    }

    // The Source interface of Search.
    WideReal edge(const Cell&) const { return anchor; }

    void contradicted(const Cell& cell, double value) {
        if (abs(value) > 1e-5 && cell.width() > 1e3 * tolerance) consistent = false;
    }

    INLINE bool plan(const Cell& cell, std::vector<double>& points) {
        if (!consistent) return false;
        if (cell.isolated()) return true;
        if (cell.width() <= 4 * tolerance)
            output.put_multiple(cell, anchor, cell.at(0.5));
        else
            cut_evenly(cell, isolating_pieces(cell), points);
        return false;
    }

    void probe(const Cell* const*, Lanes v, Probe* probes) {
        Basis basis((v - middle) * (1 / radius), terms);
        assemble(basis);
        Reading reading;
        Lanes even_theta = theta(basis);
        for (int parity = 0; parity < 2; parity++) {
            scattering.eliminate(1.0 - 2 * parity);
            Lanes count;
            ComplexLanes value = scattering.count(even_theta + parity * odd_lead, count);
            if (mixed && any(scattering.strays(channel.data()))) consistent = false;
            reading.count[parity] = count + base_count;
            reading.value[parity] = flip(value.re, reading.count[parity]);
        }
        for (int lane = 0; lane < WIDTH; lane++) probes[lane] = probe_of(reading, v, lane, -1);
    }

    Lanes solve(const Cell*, Lanes sign, Lanes low, Lanes high, Lanes at_low, Lanes at_high) {
        Lanes slope, lead = select(sign > 0.0, 0.0, odd_lead) + std::fmod(base_count, 2.0);
        auto function = [&](Lanes v) {
            Basis basis((v - middle) * (1 / radius), terms);
            assemble(basis);
            scattering.eliminate(sign);
            return scattering.determinant(turn<6>(-(theta(basis) + lead))).re;
        };
        return close_in(function, low, high, at_low, at_high, tolerance, slope);
    }

private:
    static constexpr double ACCURACY = 1e-15;    // the relative error aimed at in an eigenvalue
    static constexpr double NEGLIGIBLE = 1e-17;  // a mode that couples less is left out

    struct Sample {
        WideComplex s;
        Complex rho;      // without z^n
        double coupling;  // an upper bound on the mode's entries in K
        bool channel;
    };

    // One mode along the panel. Its series are offsets from the node where it couples most.
    struct Track {
        const Sample* at[NODES];
        bool channel;
        int base;
        Complex origin;
        Series s_re, s_im, decay, phase, rho_re, rho_im;  // decay: log2 |z^n|; phase: in pi
    };

    ExactCount& exact;
    const Output& output;
    const int m;
    std::vector<Sample> samples;  // [NODES, m]
    std::vector<Track> tracks;
    std::vector<Mask> channel;
    std::vector<WideComplexLanes> s;
    Scattering<Lanes> scattering;
    Search<Panel> search;
    WideReal anchor;
    Series theta;  // for the even parity, in units of pi, less base_count
    double counts[NODES], fractions[NODES];
    double middle, radius, slack, tolerance, base_count, odd_lead;
    int terms;
    bool mixed, separated, consistent;

    // False where the determinant needs wide arithmetic, which a panel does not have.
    bool sample() {
        constexpr int ROUNDS = NODES / WIDTH;
        const Modes& modes = exact.modes;
        for (int round = 0; round < ROUNDS; round++) {
            WideLanes v =
                WideLanes::exact_product(
                    each_lane([&](int lane) { return chebyshev().nodes[lane * ROUNDS + round]; }),
                    radius) +
                middle;
            Lanes fraction[2];
            Reading reading = exact.read(
                scaled(v * v, Lanes(middle < 0 ? -1.0 : 1.0)) + WideLanes(anchor), fraction);
            if (exact.spacing.crowded) return false;
            separated = (separated || !round) && exact.spacing.separated;
            odd_lead = std::round(2 * (exact.theta[1] - exact.theta[0])[0]) / 2;
            for (int lane = 0; lane < WIDTH; lane++) {
                counts[lane * ROUNDS + round] = reading.count[0][lane];
                fractions[lane * ROUNDS + round] = fraction[0][lane];
            }
            for (int j = 0; j < m; j++) {
                ComplexLanes rho =
                    j < modes.active ? exact.weights.rho[j] : slow_weight<Lanes>(modes, j);
                Lanes coupling = 0.0;
                if (j < modes.active)
                    coupling = select(modes.channel[j], 1.0,
                                      size(rho) * size(exact.powers[j]) / modes.s[j].re.hi);
                for (int lane = 0; lane < WIDTH; lane++)
                    samples[(lane * ROUNDS + round) * m + j] = {lane_of(modes.s[j], lane),
                                                                lane_of(rho, lane), coupling[lane],
                                                                bool(modes.channel[j][lane])};
            }
        }
        return true;
    }

    // Channels keep their order; an evanescent mode is followed to its nearest neighbour at the
    // next node. A wrong match is not smooth, and fails the fit.
    bool follow_modes() {
        tracks.clear();
        std::vector<bool> taken(NODES * m);
        for (int start = 0; start < NODES * m; start++) {
            const Sample& first = samples[start];
            if (first.channel || taken[start] || first.coupling <= NEGLIGIBLE) continue;
            Track& track = tracks.emplace_back();
            track.channel = false;
            int from = track.base = start / m;
            track.at[from] = &first;
            for (int step : {1, -1}) {
                for (int node = from + step; node >= 0 && node < NODES; node += step) {
                    int best = -1;
                    double least = INF;
                    for (int i = node * m; i < (node + 1) * m; i++) {
                        double distance = size(head(samples[i].s) - head(track.at[node - step]->s));
                        if (!samples[i].channel && distance < least) least = distance, best = i;
                    }
                    if (best < 0 || taken[best]) return false;
                    taken[best] = true;
                    track.at[node] = &samples[best];
                }
            }
            for (int node = 0; node < NODES; node++)
                if (track.at[node]->coupling > track.at[track.base]->coupling) track.base = node;
        }
        mixed = !tracks.empty();
        std::stable_sort(tracks.begin(), tracks.end(), [](const Track& x, const Track& y) {
            return x.at[x.base]->coupling > y.at[y.base]->coupling;
        });
        size_t evanescent = tracks.size();
        for (int node = 0; node < NODES; node++) {
            size_t next = evanescent;
            for (int i = node * m; i < (node + 1) * m; i++) {
                if (!samples[i].channel) continue;
                if (node == 0) tracks.emplace_back().channel = true;
                if (next == tracks.size()) return false;
                tracks[next].base = NODES / 2;
                tracks[next++].at[node] = &samples[i];
            }
            if (next != tracks.size()) return false;
        }
        return tracks.size() > evanescent;
    }

    // n log(z / z at the base node), to the relative accuracy of a double.
    Complex advance(const Track& track, int node) const {
        WideComplex here = track.at[node]->s, base = track.at[track.base]->s;
        Complex q = head(base - here) / (1.0 - head(here) * head(base));
        Complex half =
            track.channel ? Complex(0.0, std::atan(q.im)) : from_standard(std::atanh(standard(q)));
        return times(half, 2.0 * double(exact.n));
    }

    Complex base_power(const Track& track) const {
        return head(power(z_of(track.at[track.base]->s), exact.n));
    }

    double fit_tracks() {
        const int k = int(tracks.size());
        // Replacing every s by 1/s leaves the determinant alone, and avoids the pole at omega = pi.
        double least = INF, most = 0, slowest = INF;
        for (const Track& track : tracks) {
            for (int node : {0, NODES - 1})
                least = min(least, size(track.at[node]->s)),
                most = max(most, size(track.at[node]->s));
            if (track.channel)
                slowest = min(slowest, abs(advance(track, 0).im - advance(track, NODES - 1).im));
        }
        const bool inverted = least * most > 1;
        // The elimination takes the channels by rising |s|.
        const auto is_channel = [](const Track& track) { return track.channel; };
        if (inverted)
            std::reverse(std::find_if(tracks.begin(), tracks.end(), is_channel), tracks.end());
        auto s_at = [&](const Track& track, int node) {
            return inverted ? inverse(track.at[node]->s) : track.at[node]->s;
        };
        std::vector<Complex> ends(2 * k);
        for (int j = 0; j < 2 * k; j++) ends[j] = head(s_at(tracks[j / 2], j % 2 * (NODES - 1)));

        // An error of this size in K moves an eigenvalue of the slowest channel by ACCURACY.
        const double allowed = min(slowest * ACCURACY * slack, 1e-9), floor = EPS * sqrt(m + 3.0);
        double miss = 0;
        terms = 2;
        auto fit = [&](Series& series, const double* values, double tolerance) {
            miss = max(miss, series.fit(values, tolerance));
            terms = max(terms, series.terms);
        };
        for (int j = 0; j < k; j++) {
            Track& track = tracks[j];
            const double coupling = track.at[track.base]->coupling;
            if (coupling > 16) return INF;
            const double loose = min(allowed / min(coupling, 1.0), 1e-3);
            const Complex power = base_power(track);
            track.origin = head(s_at(track, track.base));
            double values[6][NODES], offset = 0, small = INF, large = 0, gap = INF, travel = 0;
            for (int node = 0; node < NODES; node++) {
                WideComplex here = s_at(track, node);
                Complex moved = head(here - track.origin), turned = advance(track, node);
                Complex rho = track.at[node]->rho * power;
                if (inverted) rho = rho * head(here) * head(here);
                values[0][node] = moved.re, values[1][node] = moved.im;
                values[2][node] = turned.re / LN2, values[3][node] = turned.im / PI;
                values[4][node] = rho.re, values[5][node] = rho.im;
                offset = max(offset, size(moved)), travel = max(travel, size(turned));
                small = min(small, size(rho)), large = max(large, size(rho));
            }
            for (int u = 0; u < 2 * k; u++) gap = min(gap, size(ends[2 * j + u % 2] + ends[u]));
            const double for_s = max(loose * gap, 2 * EPS * offset),
                         for_rho = max(loose * small, floor * large);
            const double for_power = max(loose, min(2 * ACCURACY * slack, 1e-13) * travel) / PI;
            fit(track.s_re, values[0], for_s), fit(track.s_im, values[1], for_s);
            fit(track.decay, values[2], for_power), fit(track.phase, values[3], for_power);
            fit(track.rho_re, values[4], for_rho), fit(track.rho_im, values[5], for_rho);
        }
        // Theta only has to pick the whole number, and the sign of a real value.
        double values[NODES];
        base_count = counts[NODES / 2];
        for (int node = 0; node < NODES; node++)
            values[node] = counts[node] - base_count + fractions[node];
        fit(theta, values, 1e-4);

        scattering.resize(k, separated);
        s.resize(k), channel.resize(k);
        for (int j = 0; j < k; j++) {
            s[j] = tracks[j].origin;
            channel[j] = tracks[j].channel ? ~Mask{} : Mask{};
        }
        return miss;
    }

    INLINE void assemble(const Basis& basis) {
        for (int j = 0; j < scattering.k; j++) {
            const Track& track = tracks[j];
            ComplexLanes rho =
                ComplexLanes(track.rho_re(basis), track.rho_im(basis)) * turn(track.phase(basis));
            s[j].im.lo = track.s_im(basis);
            if (!track.channel) {
                s[j].re.lo = track.s_re(basis);
                rho = times(rho, exp2(track.decay(basis)));
            }
            scattering.rho[j] = rho;
        }
        scattering.couple(s.data(), !mixed);
    }

    // One channel: K = exp(i pi phase), so eigenvalues lie at whole phases, the even ones at odd.
    double interpolate_ranks(const Cell& cell) {
        const Track& track = tracks[0];
        auto entry = [&](int node) { return track.at[node]->rho / head(track.at[node]->s); };
        double values[NODES], slow = 0;
        for (int node = 0; node < NODES; node++) {
            double direct = argument(entry(node) / entry(track.base));
            slow = node ? direct + 2 * PI * std::round((slow - direct) / (2 * PI)) : direct;
            values[node] = (advance(track, node).im + slow) / PI;
        }
        double start = argument(entry(track.base) * base_power(track)) / PI - values[track.base];
        for (double& value : values) value += start;
        Series phase;
        double miss = phase.fit(values, min(ACCURACY * slack, 1e-13) * cell.holds());
        if (!(miss <= 1)) return miss;

        Lanes ends = phase(select(lane_numbers() == 0.0, -1.0, 1.0));
        const double low = ends[0], high = ends[1], first = std::ceil(low),
                     total = std::ceil(high) - first;
        const int first_parity = 1 - int(int64_t(first) & 1);
        if (total != cell.holds() || cell.holds(first_parity) != std::ceil(total / 2)) return 2;

        const double centre = (low + high) / 2, half = (high - low) / 2;
        for (int node = 0; node < NODES; node += WIDTH) {
            Lanes target = Lanes::load(&chebyshev().nodes[node]) * half, slope;
            auto function = [&](Lanes x) { return phase(x) - centre - target; };
            close_in(function, -1.0, 1.0, -half - target, half - target, EPS, slope)
                .store(&values[node]);
        }
        Series position;
        miss = position.fit(values, 2 * min(ACCURACY * slack, 1e-13));
        if (!(miss <= 1)) return miss;

        const int64_t base = int64_t(cell.low.rank()),
                      last = min(int64_t(cell.high.rank()), output.last);
        for (int64_t rank = max(base, output.first); rank < last; rank += WIDTH) {
            Lanes x = (lane_numbers() + (double(rank - base) + first) - centre) * (1 / half);
            Lanes v = min(max(madd(position(x), radius, middle), cell.low.v), cell.high.v);
            Lanes eigenvalues = output.value(anchor, v);
            double* to = output.values + (rank - output.first);
            if (rank + WIDTH <= last)
                eigenvalues.store(to);
            else
                for (int lane = 0; lane < last - rank; lane++) to[lane] = eigenvalues[lane];
        }
        signed char* parities = output.parities - output.first;
        for (int64_t rank = max(base, output.first); rank < last; rank++)
            parities[rank] = (first_parity + rank - base) & 1;
        return 0;
    }
};

}  // namespace armaspec
