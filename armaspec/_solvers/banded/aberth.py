"""All eigenvalues of a band matrix by the Ehrlich-Aberth iteration on Trench's determinant.

Sweeps run in float64 until they stop helping, then in double-double. Memory is O(n).
"""

import numpy as np
from scipy import spatial
from scipy.sparse import csgraph

from ..._errors import AccuracyError
from ..._native import kernels
from .. import costs, threads
from ..arrays import EPS, Complexes, Integers, Reals

_CONTOUR = 64


def failure(reason: str) -> AccuracyError:
    return AccuracyError(
        f"The eigenvalue iteration did not converge: {reason}. Outer diagonals that are tiny "
        "beside the rest, or a very wide band, can cause this; drop negligible diagonals. "
        "method='dense' gives LAPACK's values, which may be far off."
    )


class Aberth:
    """`radius` bounds the eigenvalues, and `zeros` of them are known to be exactly 0."""

    def __init__(
        self,
        kernel: kernels.Band,
        n: int,
        width: int,
        radius: float,
        zeros: int,
        workers: int | None,
    ) -> None:
        self._kernel, self._width, self._workers = kernel, width, workers
        self._random = np.random.default_rng(0)
        self._zeros = zeros
        self._points = np.zeros(n, np.complex128)
        self._points[: n - zeros] = self._starts(n - zeros, radius)
        self._seeds = np.zeros((n, width), complex)
        self._errors = np.zeros(n)
        self._radius = radius

    def _turns(self, count: int) -> Complexes:
        return np.exp(2j * np.pi * self._random.random(count))

    def _starts(self, count: int, radius: float) -> Complexes:
        points = threads.call(self._kernel.limit_points, costs.band_starts(self._width, count))
        points = points[np.sort(self._random.permutation(len(points))[:count])]
        points = np.concatenate([points, radius * self._turns(count - len(points))])
        if count < 2:
            return points + 0.1 * radius * self._turns(count)
        # A symmetric set of starts would stay symmetric, whatever the eigenvalues are.
        plane = np.column_stack([points.real, points.imag])
        gaps = spatial.KDTree(plane).query(plane, 2)[0][:, 1]
        return np.asarray(points + 0.1 * np.maximum(gaps, radius / count**2) * self._turns(count))

    def _evaluate(
        self, points: Complexes, which: Integers, seeds: Complexes, others: Complexes, wide: bool
    ) -> tuple[Complexes, Complexes, Reals]:
        """At points[which]: p/p', the sum of 1/(x - other), and the distance to the nearest."""
        count, targets = len(which), points[which]
        steps, sums, gaps = np.empty(count, complex), np.empty(count, complex), np.empty(count)
        planes = np.array([others.real, others.imag])

        def task(start: int, end: int, stop: bytearray) -> None:
            part = slice(start, end)
            self._kernel.newton_steps(wide, points, which[part], seeds, steps[part], stop)
            kernels.repulsions(planes, targets[part], sums[part], gaps[part], stop)

        each = costs.band_step(self._width, len(others), wide)
        bounds = threads.even_bounds(count, max(1e-3 / each, min(count / 4, 0.05 / each)))
        threads.run(task, bounds, each * count, self._workers, "eigenvalues")
        return steps, sums, gaps

    def _sweeps(self, wide: bool) -> Integers:
        """Moves the points until they settle, and returns those that do not."""
        points = self._points
        active = np.arange(len(points) - self._zeros)
        least, idle = np.full(len(points), np.inf), np.zeros(len(points), int)
        quiet = 0  # sweeps since a point last settled
        for _ in range(1000 + len(points)):
            if not len(active) or min(idle[active].min(), quiet) > (100 if wide else 25):
                break
            steps, sums, gaps = self._evaluate(points, active, self._seeds, points, wide)
            here, scale = points[active], min(abs(points).max(), self._radius)
            moves = kernels.aberth_moves(steps, sums)
            lost = ~np.isfinite(moves)
            moves[lost] = (1e3 * EPS * abs(here[lost]) + 1e-30 * scale) * self._turns(lost.sum())
            moved = here - moves
            far = abs(moved) > 2 * self._radius
            moved[far] *= self._radius / abs(moved[far])
            points[active] = moved

            sizes = np.where(lost, abs(moves), np.maximum(abs(moves), abs(steps)))
            idle[active] = np.where(sizes < 0.9 * least[active], 0, idle[active] + 1)
            least[active] = np.minimum(least[active], sizes)
            if wide:
                # Convergence is cubic, so after a step far inside the gap none other is needed.
                exact = ~lost & (
                    sizes <= np.clip(1e-6 * gaps, 2 * EPS * abs(here), 1e-11 * abs(here))
                )
                noise = ((idle[active] > 5) & (sizes < 4 * EPS * scale)) | (abs(moved) < 1e-280)
                self._errors[active] = np.where(exact, 0, sizes)
                done = exact | noise
            else:
                done = (sizes < 1e-5 * gaps) | (sizes < 1e-13 * scale)
                done |= (idle[active] > 3) & (sizes < 1e-2 * gaps)
            active, quiet = active[~done], 0 if done.any() else quiet + 1
        return active

    def _merge(self, stalled: Integers) -> None:
        """A defective eigenvalue of multiplicity m is blurred to the m-th root of the precision.

        Its mean is not, and comes from the moments of p'/p on a circle round it.
        """
        points = self._points
        if len(stalled) > 8 * self._width**2:
            raise failure(f"{len(stalled)} of {len(points)} eigenvalues are still moving")
        near = abs(points[stalled, None] - points[stalled]) < 1e-2 * self._radius
        labels = csgraph.connected_components(near, directed=False)[1]
        turns = np.exp(2j * np.pi * (np.arange(_CONTOUR) + 0.3) / _CONTOUR)
        for label in np.unique(labels):
            members = stalled[labels == label]
            centre = points[members].mean()
            blur = abs(points[members] - centre).max() + self._errors[members].max()
            members = np.flatnonzero(abs(points - centre) <= 2 * blur)
            count, others = len(members), np.delete(points, members)
            radius = min(blur * 1e15 ** (1 / count), self._radius)
            circle, seeds = centre + radius * turns, np.zeros((_CONTOUR, self._width), complex)
            steps, sums, _ = self._evaluate(circle, np.arange(_CONTOUR), seeds, others, True)
            offsets = circle - centre
            weights = (1 / steps - sums) * offsets / _CONTOUR
            shift = weights @ offsets / count
            moments = [weights @ ((offsets - shift) / radius) ** k for k in range(2, count + 1)]
            if not max([abs(weights.sum() - count), *map(abs, moments)]) < 1e-9 or count < 2:
                raise failure(f"{count} eigenvalues near {centre:.6g} do not settle")
            points[members], self._errors[members] = centre + shift, 8 * EPS * radius

    def solve(self) -> tuple[Complexes, Reals]:
        """The eigenvalues, and the errors of those that are not right to their last digits."""
        self._sweeps(wide=False)
        stalled = self._sweeps(wide=True)
        if len(stalled):
            self._merge(stalled)
        return self._points, self._errors
