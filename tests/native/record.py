"""Writes exact_values.hpp, from exact arithmetic. Run it from `tests` as `-m native.record`."""

from pathlib import Path

import flint
import numpy as np
from cases import times
from references import exact_lags, parity_block, rational

HEADER = Path(__file__).with_name("exact_values.hpp")
# The reciprocals of the zeros, in eighths so that every coefficient is exact, and the order.
MODELS = {
    "SHORT": ([6 + 3j, -4], [2 + 5j], 25),
    "LONG": ([7 + 2j, 5 + 5j, 2 + 7j, -1 + 7j, -4 + 6j, -6 + 3j, -7 + 1j], [3 + 4j, -5], 40),
}
GAPS = (0, 7, 8, 9, 20)


def with_conjugates(eighths):
    return [each / 8 for z in eighths for each in ([z, z.conjugate()] if z.imag else [z])]


def parts(value):
    high = float(flint.arb(value))
    return f"{{{high.hex()}, {float(flint.arb(value - rational(high))).hex()}}}"


def eigenvalues(lags, parity):
    roots = flint.fmpq_mat(parity_block(lags, parity)).charpoly().numer().complex_roots()
    return sorted(float(root.real) for root, _ in roots)


def solved(lags, rows):
    """log det of the observed rows' matrix, and its inverse times (1, 2, 3, ...) at those rows."""
    matrix = flint.fmpq_mat([[lags[abs(i - j)] for j in rows] for i in rows])
    solution = matrix.solve(flint.fmpq_mat([[i + 1] for i in rows])).entries()
    return float(flint.arb(matrix.det()).log()), [float(flint.arb(x)) for x in solution]


def listed(items):
    return "{\n" + "".join(f"        {item},\n" for item in items) + "    }"


def declaration(name, poles, zeros, n):
    poles, zeros = with_conjugates(poles), with_conjugates(zeros)
    ar, ma = (times(*([1, -z] for z in each)).real for each in (poles, zeros))
    lags, padded = exact_lags(ar, ma, n), np.pad(ma, (0, len(ar) - len(ma)))
    at_nyquist = [rational(np.polyval(each[::-1], -1)) for each in (ma, ar)]
    log_det, solution = solved(lags, [i for i in range(n) if i not in GAPS])
    fields = [
        str(n),
        *(listed(f"Complex({z.real}, {z.imag})" for z in each) for each in (poles, zeros)),
        parts((at_nyquist[0] / at_nyquist[1]) ** 2),
        *(listed(v.hex() for v in eigenvalues(lags, parity)) for parity in ("even", "odd")),
        listed(float(v).hex() for v in ar),
        listed(float(v).hex() for v in np.correlate(padded, padded, "full")[len(ar) - 1 :]),
        listed(map(parts, lags[: len(ar)])),
        listed(GAPS),
        log_det.hex(),
        listed(v.hex() for v in solution),
    ]
    return f"\nconst Exact {name} = {{\n" + "".join(f"    {field},\n" for field in fields) + "};\n"


def text():
    with flint.ctx.workprec(300):
        declarations = [declaration(name, *model) for name, model in MODELS.items()]
    return "// Written by record.py. The fields are those of `Exact` in kernels.cpp.\n" + "".join(
        declarations
    )


if __name__ == "__main__":
    HEADER.write_text(text())
