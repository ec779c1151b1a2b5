"""Each design beside one server, in skill, bytes and battery, and what a hub's bundles save."""

from pathlib import Path

from benchmarks.pages import markdown
from windmesh.reports.costs import megabytes_text
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.sim.measures import Measures, measure, run_quickest
from windmesh.sim.references import Server, measure_server

_HORIZONS = (1, 3, 6)
_DOWNLINK_BUDGETS = (0.1, 0.3, 1.0)


def tables(data: Path) -> dict[str, str]:
    dutch, farm = (_plan(data / f"{name}.csv.gz") for name in ("knmi_12", "haute_borne_2014"))
    modems, radios = dutch.changed(link="cellular"), farm.changed(link="lora")
    star = _plan(data / "knmi_12.csv.gz", link="cellular", forecast_at="hub")
    radio_star = _plan(data / "haute_borne_2014.csv.gz", link="lora", forecast_at="hub")
    server = measure_server(modems)
    hubs = {
        each: _run(dutch.changed(link="hub", downlink_budget=each)) for each in _DOWNLINK_BUDGETS
    }
    mesh, sleeping = _run(dutch), _run(modems)
    dutch_rows = [
        _row("Server, forecasts sent back", server.like_for_like),
        _row("Mesh, always connected", mesh, has_battery=False),
        _row("Hub, always connected", hubs[0.3], has_battery=False),
        _row("Hub, modems that sleep", sleeping),
        _row("Server, samples up only", measure_server(star).up_only),
        _row("Star", _run(star)),
    ]
    farm_rows = [
        _row("Server, forecasts sent back", measure_server(radios).like_for_like),
        _row("Mesh that senses the channel", _run(radios.changed(lora={"listen": "sense"}))),
        _row("Server, samples up only", measure_server(radio_star).up_only),
        _row("Star", _run(radio_star)),
    ]
    groups = {"12 Dutch stations, mobile data": dutch_rows, "4 turbines, LoRa": farm_rows}
    routes = {"A mesh, with no hub": mesh}
    routes |= {f"Downlink budget {each:g}": run for each, run in hubs.items()}
    routes |= {"Modems that sleep": sleeping}
    return {
        "designs": markdown(
            {"Sites and link": "" if place else title} | row
            for title, rows in groups.items()
            for place, row in enumerate(rows)
        ),
        "bundles": markdown(_shares(title, run, server) for title, run in routes.items()),
    }


def _plan(wind: Path, **settings: str) -> Plan:
    return make_plan(load_request(wind, {"cost": {"battery_wh": 1}, **settings}))


def _run(plan: Plan) -> Measures:
    return measure(plan, run_quickest(plan))


def _skills(run: Measures) -> str:
    return " / ".join(f"{run.scores[each]['vector_skill']:.1f}" for each in _HORIZONS)


def _row(design: str, run: Measures, has_battery: bool = True) -> dict[str, str]:
    """The energy of a connection that is always open rests on assumed prices, so it is left out."""
    return {
        "Design": design,
        "Skill, %": _skills(run),
        "MB a month at a site": megabytes_text(float(run.bill.megabytes.mean())),
        "Days on 1 Wh": f"{run.bill.battery_days.min():,.0f}" if has_battery else "-",
    }


def _shares(title: str, run: Measures, server: Server) -> dict[str, str]:
    both_ways, up_only = (run.cost["bytes"] / each.cost["bytes"] for each in server)
    return {
        "Links": title,
        "Skill, %": _skills(run),
        "Of the server's bytes": f"{both_ways:.0%}",
        "Of its bytes up only": f"{up_only:.0%}",
    }
