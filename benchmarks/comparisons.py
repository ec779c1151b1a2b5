"""The tables of docs/comparisons.md. The verdicts on the papers follow from the same runs."""

from pathlib import Path
from typing import Any

import pandas as pd

import windmesh
from benchmarks.pages import markdown
from windmesh.api.methods import LABELS
from windmesh.baselines.catalogue import PUBLISHED
from windmesh.reports.compare import marked_skill, sent
from windmesh.reports.wording import number

_HORIZONS = (1, 3, 6)
_RIVALS = ("network", "local", "always-on", "wiener", "var", "seasonal-ar", "boosted")
_CHEN_AND_YU = ("ar", "ar-kalman", "ann", "svr", "svr-ukf")
_DAY_AHEAD = ("ar", "partitioned-ar")


def tables(data: Path) -> dict[str, str]:
    """Return markdown by the name of its place in the page."""
    dutch = _compare(data, "knmi_12", "all", _HORIZONS, train_until="2016-01-01")
    short = _compare(data, "dwd_wuerzburg_10min", _CHEN_AND_YU, (1, 5))
    day = _compare(data, "dwd_wuerzburg_10min", _DAY_AHEAD, range(1, 145))
    others = {name: _compare(data, name, _RIVALS, (1, 6)) for name in ("ireland_2017", "nyc_2013")}
    return {
        "compare-knmi": markdown(_ranking(dutch)),
        "compare-others": markdown(_other_networks(others)),
        "compare-claims": markdown(_claims(dutch, short, day)),
        "compare-settings": markdown(settings()),
    }


def settings() -> list[dict[str, str]]:
    """One row for each group of methods that share some settings and their defaults."""
    users: dict[str, list[str]] = {}
    for name, method in PUBLISHED.items():
        defaults = method().model_dump(mode="json")
        for key, field in method.model_fields.items():
            setting = f"`{key}` ({_spelled(defaults[key])}): {field.description}."
            users.setdefault(setting, []).append(f"`{name}`")
    groups: dict[str, list[str]] = {}
    for setting, names in users.items():
        groups.setdefault(", ".join(names), []).append(setting)
    return [
        {"Methods": names, "Keys and defaults": " ".join(keys)} for names, keys in groups.items()
    ]


def _spelled(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "unset" if value is None else f"{value:g}"


def _compare(
    data: Path, name: str, methods: Any, horizons: Any, **more: Any
) -> windmesh.Comparison:
    sites = data / f"{name}.sites.csv"
    more["sites"] = sites if sites.exists() else None
    return windmesh.compare(data / f"{name}.csv.gz", methods, horizons=horizons, **more)


def _shown(name: str) -> str:
    return LABELS.get(name, f"`{name}`")


def _skills(result: windmesh.Comparison, name: str, kind: str) -> str:
    cells = [marked_skill(ranked[name], kind) for ranked in result.summary["scores"].values()]
    return "-" if set(cells) == {"-"} else " / ".join(cells).replace("*", r"\*")


def _ranking(result: windmesh.Comparison) -> list[dict[str, str]]:
    rows = []
    for name in result.scores.loc[1].index:
        scores = result.scores.xs(name, level="method")
        rows.append(
            {
                "Method": _shown(name),
                "Speed skill, %": _skills(result, name, "speed"),
                "Vector skill, %": _skills(result, name, "vector"),
                "Vector RMSE, m/s": _figures(scores["vector_rmse"], 3),
                "In interval, %": _figures(scores["coverage"], 0),
                "Sent": sent(result.summary, name),
                "Seconds": number(result.costs["seconds"][name]),
            }
        )
    return rows


def _other_networks(results: dict[str, windmesh.Comparison]) -> list[dict[str, str]]:
    return [
        {"Method": _shown(name)}
        | {
            f"{data}, {kind}": _skills(result, name, kind)
            for data, result in results.items()
            for kind in ("speed", "vector")
        }
        for name in _RIVALS
    ]


def _claims(
    dutch: windmesh.Comparison, short: windmesh.Comparison, day: windmesh.Comparison
) -> list[dict[str, str]]:
    vector, speed = (dutch.scores[f"{kind}_rmse"] for kind in ("vector", "speed"))
    ten_minutes = short.scores["speed_rmse"]
    whole_day = day.scores["speed_rmse"].groupby("method").mean()
    whole_day = pd.concat({"1 to 144": whole_day}, names=["horizon"])
    claims = [
        ("Saeed", "sparse updates cost little accuracy", vector, "thesis", "always-on", -5),
        ("Saeed 3.4.2", "upwind sites help", speed, "upwind-kalman", "ar", 0),
        ("Dowell", "the seasonal filter wins", vector, "cyclo-wiener", "wiener", 0),
        ("Dowell", "recent weeks alone are too few", vector, "cyclo-wiener", "quasi-wiener", 0),
        ("Dowell", "LMS beats the stationary filter", vector, "multichannel-lms", "wiener", 0),
        ("Dowell", "its speed is about as good as VAR's", speed, "cyclo-wiener", "var", -5),
        ("Chen and Yu", "a Kalman filter cuts AR's error", ten_minutes, "ar-kalman", "ar", 5),
        ("Chen and Yu", "the UKF cuts SVR's error", ten_minutes, "svr-ukf", "svr", 5),
        ("Chen and Yu", "SVR with the UKF beats AR", ten_minutes, "svr-ukf", "ar", 0),
        ("Kiplangat", "partitioning wins over a day", whole_day, "partitioned-ar", "ar", 0),
    ]
    rows = []
    for paper, claim, rmse, method, rival, least_gain in claims:
        gain = 100 * (1 - rmse.xs(method, level="method") / rmse.xs(rival, level="method"))
        held, kind = gain > least_gain, str(rmse.name).removesuffix("_rmse")
        rows.append(
            {
                "Paper": paper,
                "Claim": claim,
                "Test": f"{_shown(method)} against {_shown(rival)}, {kind}",
                "Steps": " / ".join(map(str, gain.index)),
                "RMSE lower by, %": _figures(gain, 1),
                "Needs": f"over {least_gain}",
                "Held": "yes" if held.all() else "in part" if held.any() else "no",
            }
        )
    return rows


def _figures(values: "pd.Series[float]", digits: int) -> str:
    return "-" if values.isna().all() else " / ".join(number(each, digits) for each in values)
