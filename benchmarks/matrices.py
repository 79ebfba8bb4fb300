"""Non-normal band matrices beside LAPACK."""

import matplotlib.pyplot as plt
import numpy as np
from common import DOCS, ratio, table, timed, wants_pictures
from scipy import linalg, spatial

import armaspec as ams


def grcar(n):
    return ams.BandToeplitz([1, -1], [1, 1, 1, 1], n)


def bands():
    wide = np.random.default_rng(0).standard_normal((2, 20))
    matrices = {
        "Grcar, n = 2000": grcar(2000),
        "Class H, degrees 2 and 1, n = 2000": ams.HMatrix([1, -0.75, 0.375], [1, 0.25], 2000),
        "41 random diagonals, n = 400": ams.BandToeplitz([0, *wide[0]], [0, *wide[1]], 400),
    }
    for name, matrix in matrices.items():
        mine, values = timed(lambda m=matrix: ams.eigenvalues(m).eigenvalue.to_numpy())
        theirs, lapack = timed(lambda m=matrix: linalg.eigvals(m.toarray()))
        points = (np.c_[z.real, z.imag] for z in (lapack, values))
        yield name, ratio(theirs / mine), f"{spatial.distance.directed_hausdorff(*points)[0]:.0e}"


def picture(n=400):
    figure, ax = plt.subplots(figsize=(7, 4.6), layout="constrained")
    lapack, values = (
        linalg.eigvals(grcar(n).toarray().T),
        ams.eigenvalues(grcar(n)).eigenvalue.to_numpy(),
    )
    ax.plot(lapack.imag, lapack.real, "x", ms=3, color="C3", label="LAPACK, on the transpose")
    ax.plot(values.imag, values.real, ".", ms=3, color="C0", label="armaspec")
    ax.set(
        xlabel="imaginary part", ylabel="real part", title=f"The Grcar matrix, n = {n}", aspect=1
    )
    figure.legend(loc="outside lower center", ncols=2)
    figure.savefig(DOCS / "grcar.png", dpi=90)


if __name__ == "__main__":
    pictures = wants_pictures(__doc__)
    table(
        "All eigenvalues", ["Matrix", "Faster than eigvals", "Distance of LAPACK's values"], bands()
    )
    if pictures:
        picture()
