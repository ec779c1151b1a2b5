"""The Morlet wavelet spectrum of a series, and the period of its strongest cycle.

The transform is taken in the frequency domain, where the wavelet is a Gaussian (Torrence and
Compo 1998). It is scaled so that a sinusoid shows its own variance at its own period.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from windmesh.wind.conventions import DAY, Complexes, Reals

_OMEGA = 6.0
"""The wavelet's centre frequency, in radians per standard deviation of its envelope."""
_VOICES = 12
"""Periods per octave."""
_SHORTEST = 3
_FEWEST_CYCLES = 4
_LONGEST = 64 * DAY
_FEWEST_DAYS = 28
_LINE_OVER_MEDIAN = 10
"""A periodogram of noise passes k times its median with a chance of 2^-k."""


@dataclass(frozen=True)
class Spectrum:
    periods: Reals
    """In samples."""
    power: Reals
    """Variance, as [period, stretch of time]; NaN in a stretch without data."""
    mean_power: Reals


def has_spectrum(series: Reals, step: int) -> bool:
    """Tell whether a series is long enough, and varies enough, to have one."""
    return len(_periods(series, step)) > 1 and bool(np.nanmax(series) - np.nanmin(series) > 1e-6)


def wavelet_spectrum(series: Reals, step: int, stretches: int = 400) -> Spectrum:
    """Transform a series with `step` seconds between samples. A gap counts as the mean."""
    periods, known = _periods(series, step), ~np.isnan(series)
    frequencies, transform = _transform(series)
    starts = np.unique(np.linspace(0, len(series), stretches, endpoint=False).astype(int))
    sums = np.empty((len(periods), len(starts)))
    for row, period in enumerate(periods):
        analytic = fft.ifft(transform * _morlet(frequencies, period), 2 * (len(transform) - 1))
        sums[row] = np.add.reduceat(2 * np.abs(analytic[: len(series)]) ** 2 * known, starts)
    with np.errstate(invalid="ignore"):
        power = sums / np.add.reduceat(known.astype(np.int64), starts)
        return Spectrum(periods, power, sums.sum(axis=1) / known.sum())


def dominant_period(series: Reals, step: int) -> int | None:
    """Return, in samples, the period of the cycle that stands out most, or None if none does.

    Wind has more power the longer the period, cycle or not. So a peak is judged against the
    spectrum half an octave to either side, and must rise above it by more than chance allows.
    If none does, a weaker cycle of exactly one day is still looked for.
    """
    periods, flank = _periods(series, step), _VOICES // 2
    if len(periods) <= 2 * flank or np.nanmin(series) == np.nanmax(series):
        return None
    frequencies, transform = _transform(series)
    periodogram = np.abs(transform) ** 2
    # By Parseval's theorem this is the mean wavelet power, up to a factor.
    level = np.log([periodogram @ _morlet(frequencies, period) ** 2 for period in periods])
    inner = periods[flank:-flank]
    rise = level[flank:-flank] - (level[: -2 * flank] + level[2 * flank :]) / 2
    standard_error = 1.9 * np.sqrt(inner / np.count_nonzero(~np.isnan(series)))
    # The bend of a red spectrum alone gives a rise of up to 0.06.
    margin = rise - 0.06 - 3 * standard_error
    if margin.max() <= 0:
        return (
            round(DAY / step) if _has_daily_line(series, step, frequencies, periodogram) else None
        )
    # The wavelet finds the band; the sharper periodogram finds the period within it.
    band = _morlet(frequencies, inner[margin.argmax()])
    period = 1 / frequencies[(periodogram * band**2).argmax()]
    resolution = period**2 / len(series)
    return round(DAY / step if abs(period - DAY / step) <= resolution else float(period))


def _has_daily_line(series: Reals, step: int, frequencies: Reals, periodogram: Reals) -> bool:
    """The sun keeps time, so its cycle is a sharp line that a wavelet's wide band dilutes."""
    known = np.flatnonzero(~np.isnan(series))
    if DAY / step < _SHORTEST or len(known) * step < _FEWEST_DAYS * DAY:
        return False
    anomaly = series[known] - series[known].mean()
    line = abs(anomaly @ np.exp(-2j * np.pi * known * step / DAY)) ** 2
    around = periodogram[np.abs(frequencies * DAY / step - 1) < 0.3]
    return bool(line > _LINE_OVER_MEDIAN * np.median(around))


def _periods(series: Reals, step: int) -> Reals:
    longest = min(np.count_nonzero(~np.isnan(series)) / _FEWEST_CYCLES, _LONGEST / step)
    octaves = np.log2(max(longest, _SHORTEST) / _SHORTEST)
    return np.asarray(_SHORTEST * 2 ** np.arange(0, octaves, 1 / _VOICES))


def _transform(series: Reals) -> tuple[Reals, Complexes]:
    """Pad to twice the length, so that the end of the series does not wrap round to its start."""
    known = ~np.isnan(series)
    anomaly = np.where(known, series - series[known].sum() / max(known.sum(), 1), 0)
    size = 2 * fft.next_fast_len(len(series))
    return fft.rfftfreq(size), fft.rfft(anomaly, size)


def _morlet(frequencies: Reals, period: float) -> Reals:
    return np.asarray(np.exp(-0.5 * (_OMEGA * (frequencies * period - 1)) ** 2))
