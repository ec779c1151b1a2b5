"""A star beside its rivals, under faults and with further inputs, and the size of its C sender."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.pages import markdown
from windmesh.api.deploy import firmware
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Outcome, Plan, make_plan
from windmesh.sim.measures import measure
from windmesh.sim.radio.lora import FRAME_BYTES
from windmesh.sim.star import in_batches, knowledge_numbers, run_star
from windmesh.wind.errors import InputError
from windmesh.wind.scores import score

_RECORDS = ("knmi_12", "ireland_2017", "nyc_2013", "haute_borne_2014")
_CONDITIONS: dict[str, dict[str, Any]] = {
    "A budget of 0.1": {"budget": 0.1},
    "A fixed bound of 2 m/s": {"bound": 2.0},
    "A payload of 11 bytes": {"star": {"payload": 11}},
    "5% of the uplinks lost": {"loss": 0.05},
    "20% lost": {"loss": 0.2},
}
_COMPILER = "arm-none-eabi-gcc"
_CORES = ("cortex-m0plus", "cortex-m4")
_ENTRIES = ("windmesh_start", "windmesh_observe", "windmesh_flush")


def tables(data: Path) -> dict[str, str]:
    ireland, model = _plan(data, "ireland_2017"), data / "las_vegas.model.csv.gz"
    return {
        "star-c": markdown(_sizes(core) for core in _CORES),
        "star-rivals": markdown({"Wind": name} | _rivals(_plan(data, name)) for name in _RECORDS),
        "star-conditions": markdown(
            {"On ireland_2017": title} | _under(ireland.changed(**settings))
            for title, settings in _CONDITIONS.items()
        ),
        "star-further": markdown(
            {"Figure": title} | _further(plan, key, digits)
            for title, plan, key, digits in (
                ("Gust skill on knmi_gusts", _plan(data, "knmi_gusts"), "gust_skill", 1),
                (
                    "RMSE on las_vegas with its weather model, m/s",
                    _plan(data, "las_vegas", weather_model=model),
                    "vector_rmse",
                    2,
                ),
            )
        ),
    }


def _plan(data: Path, name: str, **settings: Any) -> Plan:
    settings |= {"forecast_at": "hub", "horizons": [1, 3, 6], "sites": data / f"{name}.sites.csv"}
    return make_plan(load_request(data / f"{name}.csv.gz", settings))


def _by_horizon(plan: Plan, outcome: Outcome, key: str = "vector_skill", digits: int = 1) -> str:
    scores = score(plan.record, outcome.forecasts, plan.first_scored)
    return " / ".join(f"{each[key]:.{digits}f}" for each in scores.values())


def _share_sent(outcome: Outcome) -> str:
    sent, samples = zip(*((each.broadcasts, each.samples) for each in outcome.counts), strict=True)
    return f"{sum(sent) / sum(samples):.1%}"


def _on_air(outcome: Outcome) -> int:
    return sum(each.bytes_sent + FRAME_BYTES * each.broadcasts for each in outcome.counts)


def _rivals(plan: Plan) -> dict[str, str]:
    ours, always_on = run_star(plan), run_star(plan.always_on())
    batches, knew = run_star(in_batches(plan, ours)), knowledge_numbers(plan, ours)
    spent, full = (measure(plan, each).cost["bytes"] for each in (ours, always_on))
    errors = knew["estimate_rmse"], knew["told_rmse"]
    errors += (knowledge_numbers(plan, batches)["estimate_rmse"],)
    return {
        "The star": _by_horizon(plan, ours),
        "Fixed batches": _by_horizon(plan, batches),
        "Every sample": _by_horizon(plan, always_on),
        "Uplinks": _share_sent(ours),
        "Bytes: TCP, LoRaWAN": f"{spent / full:.1%}, {_on_air(ours) / _on_air(always_on):.1%}",
        "Present RMSE: estimate, last told, batches": ", ".join(f"{each:.2f}" for each in errors),
        "Median bound": f"{knew['median_bound']:.1f}",
    }


def _under(plan: Plan) -> dict[str, str]:
    outcome = run_star(plan)
    knew = knowledge_numbers(plan, outcome)
    return {
        "Skill": _by_horizon(plan, outcome),
        "Uplinks": _share_sent(outcome),
        "Steps with a bound": f"{knew['bounded_percent']:.1f}%",
        "Of those, within it": f"{knew['within_bound_percent']:.1f}%",
    }


def _further(plan: Plan, key: str, digits: int) -> dict[str, str]:
    runs = {"The star": run_star(plan)}
    runs["Fixed batches"] = run_star(in_batches(plan, runs["The star"]))
    runs["Every sample"] = run_star(plan.always_on())
    return {title: _by_horizon(plan, outcome, key, digits) for title, outcome in runs.items()}


def _sizes(core: str) -> dict[str, str]:
    """Link the sender alone, with the routines that it needs from the compiler's own library."""
    if not shutil.which(_COMPILER):
        raise InputError(f"{_COMPILER} is not installed, so the sender in C cannot be measured")
    with tempfile.TemporaryDirectory() as name:
        folder = firmware(name)[0].parent
        (folder / "state.c").write_text('#include "windmesh_sender.h"\nwindmesh_sender sender;\n')

        def run(*words: str) -> str:
            return subprocess.check_output(words, cwd=folder, text=True)

        compiler = (_COMPILER, "-std=c99", "-Os", "-mthumb", f"-mcpu={core}")
        run(*compiler, "-fcallgraph-info=su", "-c", "windmesh_sender.c", "state.c")
        linking = ("-nostdlib", "-lgcc", f"-Wl,--entry={_ENTRIES[0]}")
        run(*compiler, "windmesh_sender.o", "state.o", *linking, "-o", "linked")
        code, data, zeroed = map(int, run("arm-none-eabi-size", "linked").split()[6:9])
        stack = _deepest_stack((folder / "windmesh_sender.ci").read_text())
    return {
        "Core": core,
        "Flash": f"{code + data:,}",
        "State": f"{data + zeroed}",
        "Deepest stack": f"{stack}",
    }


def _deepest_stack(call_graph: str) -> int:
    """The sender's own frames, without that of the board's function that transmits."""
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes', call_graph))
    calls = set(re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', call_graph))

    def below(name: str) -> int:
        deepest = max((below(callee) for caller, callee in calls if caller == name), default=0)
        return int(frames.get(name, 0)) + deepest

    return max(map(below, _ENTRIES))
