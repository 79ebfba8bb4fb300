"""The picture of a Report."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._plotting import axes_for, outline
from .._spectrum import count_below, eigenpairs
from .extremes import extremes

if TYPE_CHECKING:
    from .report import Report

_EVERY_EIGENVALUE = 2000
_LONGEST_VECTOR = 10**5


def draw(report: "Report", fig: Any, ax: Any) -> Any:
    axes = axes_for(fig, ax, (2, 2), (10, 6.5))
    panels: list[Callable[..., None]] = [_spectrum, _growth]
    panels += [partial(_vector, largest=False), partial(_vector, largest=True)]
    for panel, each in zip(panels, axes, strict=False):
        panel(report, each)
    return axes[0].figure


def _spectrum(report: "Report", ax: Any) -> None:
    n, row = report.n, report.conditioning.iloc[0]
    low, high = row.min_eigenvalue, row.max_eigenvalue
    density = np.sort(report.generator.spectral_density((np.arange(2**15) + 0.5) / 2**16))[8::16]
    if n <= _EVERY_EIGENVALUE:
        ranks, values = np.arange(n), report.spectrum["eigenvalue"].to_numpy()
    else:
        # Counts at chosen levels trace the same curve, at a cost that does not depend on n.
        spaced = np.geomspace(low, high, 100) if low > 0 else np.linspace(low, high, 100)
        levels = np.sort(np.r_[spaced[1:-1], density[::8].clip(low, high)])
        ranks = np.r_[0, count_below(report.generator, levels, n), n - 1]
        values = np.r_[low, levels, high]
    shares = (np.arange(len(density)) + 0.5) / len(density)
    ax.plot(shares, density, color="0.75", lw=5, label="sorted spectral density")
    ax.plot((ranks + 0.5) / n, values, ".", ms=2.5, color="C0", label="eigenvalues")
    if low > 0:
        ax.set(yscale="log", ylim=(low / 3, max(high, density[-1]) * 3))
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
    end, parity = "Largest" if largest else "Smallest", pair.values["parity"][rank]
    title = f"{end} eigenvalue's vector ({parity})"
    ax.set(xlabel="time", title=title + f", at n = {n:,}" * (n < report.n))
    ax.locator_params(axis="x", nbins=5)
