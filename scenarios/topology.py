"""Who listens to whom, and the config of each node that follows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from windmesh.node.config import Limits, Neighbour, NodeConfig
from windmesh.scenarios.node_settings import LimitSettings, NodeSettings, SiteSettings
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError, option
from windmesh.wind.geography import nearest, offsets_km
from windmesh.wind.record import Record

if TYPE_CHECKING:  # A live node uses this module too, and does not load pandas.
    from windmesh.readers.setting_tables import LinkTable
    from windmesh.scenarios.schema import Scenario

DEFAULT_NEIGHBOURS = 24
_DEFAULT_WAIT = 30.0


def neighbour_count(settings: NodeSettings, sites: int) -> int:
    asked = DEFAULT_NEIGHBOURS if settings.neighbours is None else settings.neighbours
    return sites - 1 if asked == "all" else min(asked, sites - 1)


def topology_notes(settings: NodeSettings, sites: int, located: bool) -> tuple[str, ...]:
    count = neighbour_count(settings, sites)
    if count in (0, sites - 1) or (located and settings.neighbours is not None):
        return ()
    if located:
        note = f"Each site listens to its {count} nearest; "
        return (note + option("neighbours") + " changes that.",)
    note = f"Without coordinates, each site listens to its {count} closest in the order of names. "
    return (note + "Give " + option("sites", "FILE") + " to choose the nearest.",)


def site_settings(
    scenario: "Scenario", record: Record, links: "LinkTable | None"
) -> dict[str, SiteSettings]:
    """Return each site's own settings, with the neighbours that a radius or a table gives it."""
    if links is None and scenario.radius_km is None:
        return scenario.site
    sites, radius, places = dict(scenario.site), scenario.radius_km, record.coordinates
    if places is None and radius is not None:
        raise InputError(
            "radius_km: this wind has no coordinates; give them with " + option("sites", "FILE")
        )
    numbers = np.arange(len(record.sites))
    most = scenario.neighbours if isinstance(scenario.neighbours, int) else None
    for site, name in enumerate(record.sites):
        km = abs(numbers - site) if places is None else abs(offsets_km(places[site], places))
        heard = [
            record.sites[other]
            for other in np.argsort(km, kind="stable").tolist()
            if other != site
            and (links is None or (site, other) in links)
            and (radius is None or km[other] <= radius)
        ]
        if (own := sites.get(name, SiteSettings())).neighbours is None:
            sites[name] = own.model_copy(update={"neighbours": tuple(heard[:most])})
    return sites


def node_configs(
    settings: NodeSettings,
    per_site: Mapping[str, SiteSettings],
    names: Sequence[str],
    coordinates: Reals | None,
    step: int,
    gusts: bool = False,
) -> tuple[NodeConfig, ...]:
    number = {name: index for index, name in enumerate(names)}
    site_numbers(number, list(per_site), "site")
    own = [per_site.get(name, SiteSettings()) for name in names]
    lags = [each.lags or settings.lags for each in own]
    heard = _chosen(neighbour_count(settings, len(names)), len(names), coordinates)
    for site, each in enumerate(own):
        # No collaboration means none, so that any scenario can be tried without it.
        if each.neighbours is not None and settings.neighbours != 0:
            key = f"site.{names[site]}.neighbours"
            heard[site] = site_numbers(number, each.neighbours, key)
            if site in heard[site]:
                raise InputError(f"{key}: a site cannot be its own neighbour")
    limits = [site_limits(settings.limit, each.limit) for each in own]
    chances = tuple(name for name in Limits._fields if any(getattr(x, name) for x in limits))
    listened_to = set().union(*heard)
    configs = tuple(
        replace(
            node_config(settings, site, step, lags[site], [Neighbour(j, lags[j]) for j in others]),
            heard=site in listened_to,
            gusts=gusts,
            wire=settings.wire_format(gusts),
            limits=limits[site],
            chances=chances,
        )
        for site, others in enumerate(heard)
    )
    return configs if coordinates is None else _located(configs, coordinates)


def has_gust_limit(settings: NodeSettings, per_site: Mapping[str, SiteSettings]) -> bool:
    return bool(settings.limit.gust) or any(each.limit.gust for each in per_site.values())


def site_limits(usual: LimitSettings, own: LimitSettings) -> Limits:
    return Limits(own.speed or usual.speed, own.gust or usual.gust)


def _located(configs: Sequence[NodeConfig], coordinates: Reals) -> tuple[NodeConfig, ...]:
    """Tell each node where it stands, and where those are that it hears and that hear it."""
    # Not at the top, since a star's sender reads a deployment and must load no numba.
    from windmesh.node.method.geometry import mean_bearing

    def located(config: NodeConfig, listeners: list[int]) -> NodeConfig:
        here, heard = coordinates[config.site], [each.site for each in config.neighbours]
        offsets = offsets_km(here, coordinates[heard + listeners])
        return replace(
            config,
            place=(float(here[0]), float(here[1])),
            neighbours=tuple(
                Neighbour(each.site, each.lags, offset.real, offset.imag)
                for each, offset in zip(config.neighbours, offsets.tolist(), strict=False)
            ),
            listeners=mean_bearing(offsets[len(heard) :], config.step),
        )

    return tuple(map(located, configs, listeners_of(configs)))


def node_config(
    settings: NodeSettings, site: int, step: int, lags: int, neighbours: Sequence[Neighbour]
) -> NodeConfig:
    return NodeConfig(
        site=site,
        step=step,
        neighbours=tuple(sorted(neighbours)),
        rule=settings.filter,
        regressor=settings.regressor,
        linear=settings.linear,
        intercept=settings.intercept,
        lags=lags,
        horizons=settings.horizons,
        bound=settings.bound,
        budget=settings.budget or 0.0,
        forgetting=settings.forgetting,
        step_size=settings.step_size,
        tuning=settings.constants(),
        trigger=settings.trigger,
        weather=settings.weather_model is not None,
        monthly_budget=settings.monthly_budget,
        wire=settings.wire_format(gusts=False),
    )


def renumbered(configs: Sequence[NodeConfig], ids: Sequence[int]) -> tuple[NodeConfig, ...]:
    """Let the sites go by fixed ids, and not by their places, so that a new one moves no other."""
    return tuple(
        replace(
            config,
            site=ids[config.site],
            neighbours=tuple(each._replace(site=ids[each.site]) for each in config.neighbours),
        )
        for config in configs
    )


def site_numbers(number: Mapping[str, int], names: Sequence[str], key: str) -> list[int]:
    for name in names:
        if name not in number:
            known = ", ".join(list(number)[:12]) + (", ..." if len(number) > 12 else "")
            raise InputError(f"{key}: there is no site '{name}'. The sites are {known}")
    return sorted({number[name] for name in names})


def listeners_of(configs: Sequence[NodeConfig]) -> list[list[int]]:
    """For each site, the sites that listen to it, in rising order."""
    listeners: list[list[int]] = [[] for _ in configs]
    for config in configs:
        for neighbour in config.neighbours:
            listeners[neighbour.site].append(config.site)
    return listeners


def waiting_time(wait: float | None, step: int, key: str) -> float:
    """Seconds from a node's sample to its forecast."""
    if wait is not None and wait >= step:
        raise InputError(f"{key} = {wait:g}: it should be less than the step of {step} seconds")
    return min(_DEFAULT_WAIT, step / 2) if wait is None else wait


def _chosen(count: int, sites: int, coordinates: Reals | None) -> list[list[int]]:
    if coordinates is not None and 0 < count < sites - 1:
        return [row.tolist() for row in nearest(coordinates, count)]
    firsts = (min(max(site - count // 2, 0), sites - 1 - count) for site in range(sites))
    return [
        [other for other in range(first, first + count + 1) if other != site]
        for site, first in enumerate(firsts)
    ]
