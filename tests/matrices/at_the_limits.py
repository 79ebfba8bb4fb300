"""Run by `test_matrices.py`: under a cap on memory, each call answers or is refused by name."""

import resource
import tracemalloc
from pathlib import Path

import numpy as np

import armaspec as ams

N = 10**12
SPARE_MEMORY = 2**30
ARMA = ams.RationalGenerator.from_arma([1, -0.5], [1, 0.3])
FUNCTIONS = {
    "one value": lambda m: ams.eigenvalues(m, N, subset_by_index=(0, 0)),
    "all values": lambda m: ams.eigenvalues(m, N),
    "dense": lambda m: ams.eigenvalues(m, N, subset_by_index=(0, 0), method="dense"),
    "by value": lambda m: ams.eigenpairs(m, N, subset_by_value=(-99, -98)),
    "one pair": lambda m: ams.eigenpairs(m, N, subset_by_index=(0, 0)),
    "smallest": lambda m: ams.smallest_eigenpairs(m, N),
    "count": lambda m: ams.count_below(m, 1.01, N),
    "charpoly": lambda m: ams.charpoly(m, -20, N),
    "conditioning": lambda m: ams.conditioning(m, N, max_condition=3),
    "toarray": lambda m: m.toarray() if hasattr(m, "toarray") else m.autocovariance(N),
}
COUNTED = {"one value", "by value", "count", "charpoly", "conditioning"}
H = {
    "symmetric": (ams.HMatrix([1, 0.5], [1, 0.5], N), COUNTED),
    "unstable": (ams.HMatrix([1, 2], [1, 2], N), {"charpoly"}),
    "general": (ams.HMatrix([1, 0.5], [1, 0.2], N), {"charpoly"}),
    "strided": (ams.HMatrix([1, 0, 0.5], [1, 0, 0.2], N), {"charpoly"}),
    "triangular": (ams.HMatrix([1, 0.5], [2], N), {"one value", "charpoly"}),
}
# Each source, with the functions that must answer.
SOURCES = {
    "model": (ARMA, COUNTED),
    "seasonal": (ams.RationalGenerator.from_arma([1, 0, 0, -0.5]), COUNTED),
    "covariance": (ams.covariance(ARMA, N), COUNTED),
    "white": (ams.RationalGenerator([2]), COUNTED),
    "formal": (ams.RationalGenerator([1], [1, -2]), {"charpoly"}),
    "sequence": (ams.SymmetricToeplitz([2, 1, 0.5]), {"toarray"}),
    "symmetric band": (ams.BandToeplitz([3, 1], [3, 1], N), COUNTED),
    "Hermitian band": (ams.BandToeplitz([3, 1j], [3, -1j], N), {"charpoly"}),
    "Grcar": (ams.BandToeplitz([1, -1], [1, 1, 1, 1], N), {"charpoly"}),
    "strided band": (ams.BandToeplitz([1, 0, 2], [1, 0, 1], N), {"charpoly"}),
    "triangular band": (ams.BandToeplitz([1], [1, 2], N), {"one value", "charpoly"}),
    **{f"{name} class H": entry for name, entry in H.items()},
    **{f"{name} inverse": (matrix.inverse(), functions) for name, (matrix, functions) in H.items()},
}


def answers(function, source):
    try:
        function(source)
    except (ValueError, TypeError):
        return False
    return True


ams.eigenvalues(ARMA, 10**6), ams.eigenvalues(ARMA, 500, method="dense")  # starts the threads
in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + SPARE_MEMORY,) * 2)
for name, (source, expected) in SOURCES.items():
    answered = {function for function, call in FUNCTIONS.items() if answers(call, source)}
    assert answered == expected, (name, answered)

# Interior values need no vectors, which would add to the memory with each value.
sequence, peaks = ams.SymmetricToeplitz(1 / np.arange(1, 6001)), []
for first in (2999, 2990):
    tracemalloc.start()
    found = ams.eigenvalues(sequence, subset_by_index=(first, 2999))
    peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert found.attrs["solver"] == "even/odd recursion"
assert peaks[1] < peaks[0] + 2 * 8 * 6000, peaks
