"""The picture of a Report."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._plotting import axes_for, outline
from .._spectrum import eigenpairs
from .extremes import extremes

if TYPE_CHECKING:
    from .report import Report

_LONGEST_VECTOR = 10**5


def draw(report: "Report", fig: Any, ax: Any) -> Any:
    axes = axes_for(fig, ax, (2, 2), (10, 6.5))
    panels = (_spectrum, _growth, partial(_vector, largest=False), partial(_vector, largest=True))
    for panel, each in zip(panels, axes, strict=False):
        panel(report, each)
    return axes[0].figure


def _spectrum(report: "Report", ax: Any) -> None:
    values, n, source = report.spectrum["eigenvalue"], report.n, report.generator
    # The ends decide the conditioning, so they get more of the points.
    ends = np.geomspace(1, len(values), 60).astype(int) - 1
    shown = np.unique(
        np.r_[ends, len(values) - 1 - ends, np.linspace(0, len(values) - 1, 400).astype(int)]
    )
    density = np.sort(source._symbol.on_circle(2**15))[::16]
    ax.plot(
        (np.arange(len(density)) + 0.5) / len(density),
        density,
        color="0.7",
        lw=4,
        label="sorted spectral density",
    )
    ax.plot(
        (values.index[shown] + 0.5) / n,
        values.iloc[shown],
        ".",
        ms=3,
        color="C0",
        label="eigenvalues",
    )
    if values.iloc[0] > 0:
        ax.set_yscale("log")
        ax.set_ylim(values.iloc[0] / 3, max(values.iloc[-1], density[-1]) * 3)
    ax.set(xlabel="rank / n", ylabel="eigenvalue", title=f"Spectrum at n = {n:,}")
    ax.legend(loc="upper left")


def _growth(report: "Report", ax: Any) -> None:
    row, source = report.conditioning.iloc[0], report.generator
    top = min(max(30 * report.n, 1000), source._orders()[1])
    orders = np.unique(np.rint(np.geomspace(1, top, 36)).astype(np.int64))
    ax.loglog(orders, [extremes(source, int(n)).condition for n in orders], color="C0")
    ax.plot(report.n, row.condition_number, "o", color="C3", label="this n")
    if np.isfinite(row.get("condition_upper", np.nan)):
        ax.vlines(
            report.n,
            row.condition_lower,
            row.condition_upper,
            color="C3",
            label="confidence interval",
        )
    if row.condition_limit < 1e3 * ax.get_ylim()[1]:
        ax.axhline(row.condition_limit, color="0.5", ls="--", label="limit")
    ax.set(xlabel="n", ylabel="condition number", title="Condition number against n")
    ax.legend(loc="lower right")


def _vector(report: "Report", ax: Any, largest: bool) -> None:
    n = min(report.n, _LONGEST_VECTOR)
    rank = n - 1 if largest else 0
    pair = eigenpairs(report.generator, n, subset_by_index=(rank, rank))
    vector = pair.vectors[rank].to_numpy()
    shown = outline(vector)
    ax.plot(shown, vector[shown], lw=0.6, color="C0")
    title = f"{'Largest' if largest else 'Smallest'} eigenvalue's vector ({pair.values['parity'][rank]})"
    ax.set(xlabel="time", title=title + f", at n = {n:,}" * (n < report.n))
    ax.locator_params(axis="x", nbins=5)
