"""The tables of a reproduction, with the thesis's published numbers beside ours."""

from collections import Counter
from typing import Any

import pandas as pd

from windmesh.reports.wording import Summary, counted, number

# Saeed (2012). Each pair is linear, then widely linear.
_TABLE_3_1 = ((1.50, 1.46), (1.38, 1.35), (1.37, 1.35))
_TABLE_5_1 = ((1.4, 1.2), (2.4, 2.3), (0.9, 0.9), (1.2, 1.3), (0.9, 0.9))
_TABLE_5_2 = {"rls": ((1.43, 1.40), (1.37, 1.36)), "beacon": ((1.77, 1.54), (1.38, 1.35))}
_TABLE_5_3 = ((11.27, 13.27), (18.0, 22.0))
_FILTERS = {"rls": "RLS", "beacon": "BEACON"}


CONTROL_CAPTION = "A control of our own, which is no claim of the thesis"


def verdict(summary: Summary) -> str:
    count = Counter(claim["verdict"] for claim in summary["claims"])
    return (
        f"Claims of the thesis that hold: {count['holds']}; that fail: {count['fails']}; too close "
        f"to call: {count['too close to call']}. They are judged by 95% confidence intervals, over "
        f"{counted(summary['trials'], 'trial')} of its synthetic wind and on the measured wind."
    )


def claims_table(summary: Summary, part: str = "claims") -> pd.DataFrame:
    """Tabulate a `part` of the summary, which is "claims" or "control"."""
    rows = [(each["claim"], each["verdict"], each["evidence"]) for each in summary[part]]
    return pd.DataFrame(rows, columns=["Claim", "Verdict", "Evidence"])


def thesis_tables(summary: Summary) -> dict[str, pd.DataFrame]:
    """Return each table under its caption."""
    measured = summary["measured"]
    first = [row for row in measured if row["site"] == measured[0]["site"]]
    return {
        "Figures 5.6 and 5.7, and the control: steady RMSE in m/s": _steady(summary["synthetic"]),
        "Table 5.1: samples on which BEACON updates and broadcasts, in %": _beside(
            _where(summary["synthetic"], filter="beacon"), "update_percent", 1, _TABLE_5_1
        ),
        "Table 3.1: RMSE of RLS at each site alone, in m/s (the thesis had other sites)": _beside(
            _where(measured, filter="rls", neighbour=""), "rmse", 2, _TABLE_3_1
        ),
        **{
            f"Table 5.2: RMSE of {title}, in m/s": _beside(
                _where(first, filter=name), "rmse", 2, _TABLE_5_2[name]
            )
            for name, title in _FILTERS.items()
        },
        "Table 5.3: samples on which BEACON updates and broadcasts, in %": _beside(
            _where(first, filter="beacon"), "update_percent", 1, _TABLE_5_3
        ),
    }


def _where(rows: list[dict[str, Any]], **wanted: Any) -> list[dict[str, Any]]:
    return [row for row in rows if wanted.items() <= row.items()]


def _steady(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table: dict[str, dict[str, str]] = {}
    for row in rows:
        name = f"{_FILTERS[row['filter']]}, {'linear' if row['linear'] else 'widely linear'}"
        name += ", with an intercept" * row["intercept"]
        cell = f"{number(row['rmse'], 3)} ± {number(row['rmse_margin'], 3)}"
        table.setdefault(name, {"Filter": name})[counted(row["nodes"], "node")] = cell
    return pd.DataFrame(table.values())


def _beside(
    rows: list[dict[str, Any]], key: str, digits: int, published: tuple[tuple[float, float], ...]
) -> pd.DataFrame:
    table = []
    pairs = zip(_where(rows, linear=True), _where(rows, linear=False), strict=True)
    for index, (linear, widely) in enumerate(pairs):
        theirs = published[index] if index < len(published) else (None, None)
        if "nodes" in linear:
            cells = {"Nodes": str(linear["nodes"])}
        else:
            cells = {"Sites": " with ".join(filter(None, (linear["site"], linear["neighbour"])))}
        cells |= {
            "Linear": number(linear[key], digits),
            "Published, linear": number(theirs[0], digits),
            "Widely linear": number(widely[key], digits),
            "Published, widely linear": number(theirs[1], digits),
        }
        if key == "rmse":
            cells["Persistence"] = number(linear["persistence_rmse"], digits)
        table.append(cells)
    return pd.DataFrame(table)
