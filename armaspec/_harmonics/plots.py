"""The picture of a Harmonics result."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import fft

from .._plotting import axes_for, outline
from .._times.series import Sampled
from .regression import Curve

if TYPE_CHECKING:
    from .result import Harmonics


def draw(result: "Harmonics", series: Sampled, curve: Curve, fig: Any, ax: Any) -> Any:
    axes = axes_for(fig, ax, (2, 1), (8, 6))
    _periodogram(axes[0], result, series, curve)
    if len(axes) > 1:
        _fit(axes[1], series, curve)
    return axes[0].figure


def _periodogram(ax: Any, result: "Harmonics", series: Sampled, curve: Curve) -> None:
    positions = np.arange(len(series.values), dtype=float)
    trend = curve._replace(frequencies=curve.frequencies[:0], amplitudes=curve.amplitudes[:0])
    values, count = np.nan_to_num(series.values - trend(positions)), series.observed.sum()
    length = fft.next_fast_len(max(2 * len(values), 1024))
    if curve.real:
        frequencies, transform = fft.rfftfreq(length)[1:], fft.rfft(values, length)[1:]
    else:
        frequencies, transform = fft.fftshift([fft.fftfreq(length), fft.fft(values, length)], 1)
    frequencies, power = frequencies.real, abs(transform) ** 2 / count
    shown, rate, frame = outline(power), result._rate, result.frame
    ax.semilogy(frequencies[shown] * rate, power[shown], color="0.6", lw=0.7, label="periodogram")
    noise = np.full(len(shown), result.noise_variance)
    if result.noise_model is not None:
        noise = result.noise_model.spectral_density(frequencies[shown]).to_numpy()
    ax.plot(frequencies[shown] * rate, noise, color="C0", label="noise")
    # The height that a tone of this power gives the periodogram.
    heights = count * frame["power"] ** 2 / frame["amplitude"] ** 2
    ax.plot(frame["frequency"], heights, "v", color="C3", label="tones")
    ax.set_ylim(bottom=max(np.quantile(power, 0.02) / 3, power.max() * 1e-14))
    ax.set(xlabel=f"frequency (cycles per {result._unit})", ylabel="power", title=result._method)
    ax.legend(loc="upper right", ncols=3)


def _fit(ax: Any, series: Sampled, curve: Curve) -> None:
    times = series.every_label()
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    elif isinstance(times, pd.TimedeltaIndex):
        times = times.total_seconds()
        ax.set_xlabel("seconds")
    data, fitted = series.values.real, curve(np.arange(len(times), dtype=float)).real
    for values, style in (
        (data, {"color": "0.6", "label": "data"}),
        (fitted, {"color": "C3", "label": "fit"}),
    ):
        shown = outline(values)
        ax.plot(times[shown], values[shown], lw=0.8, **style)
    label = "x" if series.name is None else str(series.name).replace("$", r"\$")
    ax.set_ylabel(label if curve.real else f"real part of {label}")
    ax.legend(loc="upper left", ncols=2)
