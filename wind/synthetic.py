"""Synthetic wind for any number of sites.

`thesis` is the wind of Saeed (2012), and `fronts` is weather that travels over a map. `chain` is
for experiments: each of its statistics has a key, and no key changes another's statistic.
"""

from __future__ import annotations  # Naming numpy.random would load it, into every node.

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from windmesh.wind.conventions import DAY, HOUR, Complexes, Reals
from windmesh.wind.geography import from_map
from windmesh.wind.record import Record
from windmesh.wind.settings import Settings

_START = 1_577_836_800  # 2020-01-01
_OWN_KEYS = {
    "thesis": {"variance", "east_share", "spatial_correlation", "temporal_weight", "recursive"},
    "fronts": {"spacing_km"},
    "chain": {"variance", "noncircularity", "correlation", "lead", "memory", "spacing_km"},
}
_WAVES = 64
_WIDEST_MAP_KM = 8000
_LONGEST_CHAIN_KM = 20_000


class Synthetic(Settings):
    """Made-up wind. The defaults of `thesis` are those of Saeed (2012), 5.1.2."""

    model: Literal["thesis", "fronts", "chain"] = Field(
        description="Which wind to make: thesis, fronts or chain."
    )
    sites: int = Field(default=5, ge=1, description="Number of sites.")
    samples: int = Field(default=5000, ge=2, description="Number of steps.")
    mean: float = Field(
        default=3.29,
        gt=0,
        le=30,
        description="Mean wind in m/s. In `thesis`, u and v share it equally. In `fronts`, it "
        "scales all the wind. In `chain`, it blows from the first site to the last.",
    )
    variance: float = Field(
        default=2.34,
        gt=0,
        le=400,
        description="For `thesis` and `chain`, the variance of u plus that of v, in m²/s².",
    )
    east_share: float = Field(
        default=0.75, ge=0, le=1, description="For `thesis`, the share of that variance that u has."
    )
    spatial_correlation: float = Field(
        default=0.85,
        gt=-1,
        lt=1,
        description="For `thesis`, the correlation ρ between adjacent sites.",
    )
    temporal_weight: float = Field(
        default=0.05,
        gt=0,
        le=1,
        description="For `thesis`, the weight α of the newest sample in its smoothing.",
    )
    recursive: bool = Field(
        default=False,
        description="For `thesis`, smooth by a recursion and not by a moving average. Its "
        "equation (5.6) can be read either way.",
    )
    spacing_km: float = Field(
        default=40.0,
        gt=0,
        description="For `fronts` and `chain`, the distance between adjacent sites, in km.",
    )
    noncircularity: float = Field(
        default=0.5,
        ge=0,
        lt=1,
        description="For `chain`, the variance of u less that of v, over their sum. 0 is circular.",
    )
    correlation: float = Field(
        default=0.8,
        ge=0,
        le=1,
        description="For `chain`, the correlation of a site's wind with that of the site before "
        "it, `lead` steps earlier.",
    )
    lead: int = Field(
        default=1,
        ge=0,
        le=12,
        description="For `chain`, the steps by which each site leads the next.",
    )
    memory: float = Field(
        default=0.9,
        ge=0,
        lt=1,
        description="For `chain`, the correlation from one step to the next, if it is circular.",
    )

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        for key in sorted(set().union(*_OWN_KEYS.values()) - _OWN_KEYS[self.model]):
            if getattr(self, key) != type(self).model_fields[key].default:
                owners = " and ".join(model for model, keys in _OWN_KEYS.items() if key in keys)
                raise ValueError(f"{key} belongs to the model {owners}, not to {self.model}")
        if self.model == "fronts" and self.spacing_km * self.sites**0.5 > _WIDEST_MAP_KM:
            raise ValueError(f"the map would be over {_WIDEST_MAP_KM} km wide; lower spacing_km")
        if self.model == "chain" and self.spacing_km * self.sites > _LONGEST_CHAIN_KM:
            raise ValueError(f"the chain would be over {_LONGEST_CHAIN_KM} km; lower spacing_km")
        return self


def synthesise(settings: Synthetic, step: int | None, random: np.random.Generator) -> Record:
    """Return wind with `step` seconds between samples, by default an hour."""
    step, coordinates = step or HOUR, None
    if settings.model == "thesis":
        wind = _thesis_wind(settings, random)
    elif settings.model == "chain":
        east_km = settings.spacing_km * (np.arange(settings.sites) - (settings.sites - 1) / 2)
        wind, coordinates = _chain(settings, random), from_map(east_km + 0j, 0.0, 0.0)
    else:
        places = _scattered_grid(settings, random)
        wind, coordinates = _fronts(settings, places, step, random), from_map(places, 45.0, -30.0)
    digits = len(str(settings.sites))
    names = tuple(f"site{number:0{digits}}" for number in range(1, settings.sites + 1))
    return Record(names, _START, step, wind, np.abs(wind), coordinates)


def _red_noise(shape: tuple[int, ...], memory: float, random: np.random.Generator) -> Complexes:
    return _autoregressive(_white_noise(shape, random), memory)


def _white_noise(shape: tuple[int, ...], random: np.random.Generator) -> Complexes:
    """Real and imaginary parts are independent, each with variance 1."""
    return random.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _autoregressive(noise: Complexes, memory: float) -> Complexes:
    """Give white noise the correlation memory^lag along its first axis, and keep its variance."""
    # scipy.signal.lfilter does this too, but takes longer to import than most runs take.
    fresh = np.sqrt(1 - memory**2)
    series = np.ascontiguousarray(fresh * noise)
    series[0] += (1 - fresh) * noise[0]
    for earlier, later in pairwise(series):
        later += memory * earlier
    return series


def _thesis_wind(settings: Synthetic, random: np.random.Generator) -> Complexes:
    # An autoregression along the line of sites has the matrix (5.5), at a cost linear in them.
    shape = (settings.sites, settings.samples + 1)
    noise = _red_noise(shape, settings.spatial_correlation, random).T
    alpha = settings.temporal_weight
    if settings.recursive:
        unit = _autoregressive(noise[1:], 1 - alpha)
    else:
        unit = (alpha * noise[1:] + (1 - alpha) * noise[:-1]) / np.hypot(alpha, 1 - alpha)
    east, north = np.sqrt(
        settings.variance * np.array([settings.east_share, 1 - settings.east_share])
    )
    wind = east * unit.real + 1j * north * unit.imag + settings.mean / 2 * (1 + 1j)
    return np.ascontiguousarray(wind)


def _chain(settings: Synthetic, random: np.random.Generator) -> Complexes:
    """Sites in a line, each of which gets a share of the wind that the one before it had.

    u and v are autoregressions with disturbances of one size, so u is the stronger because it dies
    away more slowly. If they had one memory, a widely-linear filter would have nothing to gain.
    """
    delays = settings.lead * np.arange(settings.sites)[::-1]
    noise = _red_noise((settings.sites, settings.samples + delays[0]), settings.correlation, random)
    parts = []
    for share in (1 + settings.noncircularity, 1 - settings.noncircularity):
        # Where even white noise would be too strong for v, its disturbances are smaller.
        memory = np.sqrt(max(1 - (1 - settings.memory**2) / share, 0))
        parts.append(np.sqrt(settings.variance * share / 2) * _autoregressive(noise.T, memory))
    undelayed = settings.mean + parts[0].real + 1j * parts[1].imag
    rows = np.arange(settings.samples)[:, np.newaxis] + delays
    return np.take_along_axis(undelayed, rows, axis=0)


def _scattered_grid(settings: Synthetic, random: np.random.Generator) -> Complexes:
    row, column = np.divmod(np.arange(settings.sites), int(np.ceil(np.sqrt(settings.sites))))
    places = column + 1j * row + 0.15 * _white_noise((settings.sites,), random)
    return np.asarray(settings.spacing_km * (places - places.mean()))


def _fronts(
    settings: Synthetic, places: Complexes, step: int, random: np.random.Generator
) -> Complexes:
    """A steering flow, mostly from the west, carries a slowly changing pattern over the sites."""
    samples, hours = settings.samples, step / HOUR

    def noise(columns: int, lifetime_hours: float) -> Complexes:
        return _red_noise((samples, columns), np.exp(-hours / lifetime_hours), random)

    steering = 1 + 0.2j + 0.45 * noise(1, 72)
    travelled_km = np.cumsum(40 * hours * steering, axis=0)
    wavelengths_km: Reals = np.geomspace(60, 2500, _WAVES)
    waves = 2 * np.pi / wavelengths_km * np.exp(2j * np.pi * random.random(_WAVES))
    strengths = np.sqrt(wavelengths_km / wavelengths_km.sum())
    in_time = strengths * noise(_WAVES, 18) * np.exp(-1j * (travelled_km * waves.conj()).real)
    in_space = np.exp(1j * (waves.conj()[:, None] * places).real)
    # einsum, unlike a matrix product, sums in one order however many threads there are.
    pattern = np.einsum("tw,ws->ts", in_time, in_space)

    exposure = 1 + 0.1 * _white_noise((len(places),), random)
    daytime = np.sin(2 * np.pi * ((_START + step * np.arange(samples)) / DAY - 0.33))[:, None]
    breeze = 0.12 * _white_noise((len(places),), random)
    weather = 0.7 * steering + 0.6 * pattern.real + 0.4j * pattern.imag
    wind = exposure * weather * (1 + 0.15 * daytime) + breeze * daytime
    return np.asarray(settings.mean * (wind + 0.07 * noise(len(places), 0.5)))
