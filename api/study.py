"""A grid of schemes, settings, records and seeds, compared in pairs."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from windmesh.api.keywords import RUN, takes
from windmesh.api.presented import Presented
from windmesh.reports.document import Document, Table
from windmesh.reports.folder import SUMMARY_FORMAT, plain, write_table
from windmesh.reports.study import (
    latex_table,
    markdown_table,
    study_command,
    study_document,
    study_tables,
)
from windmesh.reports.wording import counted
from windmesh.scenarios.loading import Request, Source
from windmesh.scenarios.provenance import file_hash, versions
from windmesh.scenarios.scheme_code import own_code, reference_of
from windmesh.scenarios.study import Cell, StudyGrid
from windmesh.sim.experiments.engine import Failure, Finished, Journal
from windmesh.sim.experiments.intervals import paired_leads
from windmesh.sim.experiments.study import COST_COLUMNS, SAME_COST, Pair, run_study, spending
from windmesh.wind.errors import InputError
from windmesh.wind.slices import WHOLE, Part, rmse_and_skill
from windmesh.wind.storage import make_folder, write_bytes

TABLE_FILES = ("results.csv", "differences.csv")
JOURNAL = "runs"
_VERDICTS = {"holds": "ahead", "fails": "behind"}
_SLICE_COLUMNS = ("horizon", "slice", "group", "scored", "rmse", "skill")
_DIFFERENCE_COLUMNS = (
    *("against", "against_budget", "same_cost", "horizon", "slice", "group", "seeds", "skill"),
    *("against_skill", "difference", "low", "high", "verdict"),
    *("rmse_difference", "rmse_low", "rmse_high"),
    *(f"{side}{cost}" for cost in COST_COLUMNS.values() for side in ("", "against_")),
)


class Study(Presented):
    """The runs of a study, and their differences in pairs. `study` returns one.

    >>> import windmesh
    >>> wind = {"sites": 2, "samples": 600}
    >>> found = windmesh.study(sources="fronts", vary={"lags": [1, 3]}, synthetic=wind, workers=1)
    >>> found.differences[["lags", "against"]].iloc[0].to_dict()
    {'lags': 3, 'against': 'built-in, lags = 1'}
    """

    _MEMBERS = "results, differences, slices, slice_differences, markdown(), latex()"

    def __init__(
        self, grid: StudyGrid, out: Path | None, workers: int | None, scheduler: str | None
    ) -> None:
        journal = Journal(make_folder(out / JOURNAL)) if out else None
        self._own_hash = {str(grid.file): file_hash(grid.file)} if grid.file else {}
        self._grid, self._studied = grid, run_study(grid, journal, workers, scheduler)

    @cached_property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv: each run and horizon, with its scores and costs.

        A run that failed has its reason under `error`, and no scores.
        """
        rows = []
        for cell, run in self._studied.runs.items():
            head, request = self._head(cell), self._grid.request(cell)
            if isinstance(run, Finished):
                up_only = {f"up_only_{name}": cost for name, cost in run.up_only_costs.items()}
                tail = run.costs | up_only | {"seconds": run.seconds}
                rows += [head | {"horizon": at} | each | tail for at, each in run.scores.items()]
            else:
                horizons = request.scenario.horizons if isinstance(request, Request) else [None]
                rows += [head | {"horizon": each, "error": str(run.error)} for each in horizons]
        columns = dict.fromkeys(key for row in rows for key in row if key != "error")
        return _frame(rows, [*columns, "error"])

    @cached_property
    def differences(self) -> pd.DataFrame:
        """For each pair and horizon: the lead in points of skill, and its 95% interval."""
        table = self._all_differences
        return (
            table[table["slice"] == WHOLE].drop(columns=["slice", "group"]).reset_index(drop=True)
        )

    @cached_property
    def slices(self) -> pd.DataFrame:
        """Each run's RMSE and skill in each group of each slice, such as the season Dec-Feb."""
        rows = []
        for cell, run in self._finished.items():
            for part, sums in run.errors.items():
                if part.slice != WHOLE:
                    scores = map(float, rmse_and_skill(sums.sum(axis=1)))
                    values = (*part, int(sums[2].sum()), *scores)
                    rows.append(self._head(cell) | dict(zip(_SLICE_COLUMNS, values, strict=True)))
        return _frame(rows, ["source", "scheme", "seed", *self._grid.varied, *_SLICE_COLUMNS])

    @cached_property
    def slice_differences(self) -> pd.DataFrame:
        """The same as `differences`, for each group of each slice."""
        table = self._all_differences
        return table[table["slice"] != WHOLE].reset_index(drop=True)

    def markdown(self, table: str | None = None) -> str:
        """Return one of the report's tables, or by default all, as Markdown."""
        return "\n".join(map(markdown_table, self._chosen(table).values()))

    def latex(self, table: str | None = None) -> str:
        """Return one of the report's tables, or by default all, as LaTeX that uses booktabs."""
        return "\n".join(latex_table(each, name) for name, each in self._chosen(table).items())

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. A run's own `settings` are those that not all runs share."""
        grid, studied = self._grid, self._studied
        full = {
            cell: each.scenario.model_dump(mode="json") for cell, each in self._requests.items()
        }
        first = next(iter(full.values()))
        shared = {k: v for k, v in first.items() if all(each[k] == v for each in full.values())}
        runs = [
            self._head(cell)
            | {"settings": {k: v for k, v in full.get(cell, {}).items() if k not in shared}}
            | self._code_of(cell)
            | {"error": str(run.error) if isinstance(run, Failure) else None}
            for cell, run in studied.runs.items()
        ]
        kinds = {cell.source: f"{run.kind}_skill" for cell, run in self._finished.items()}
        summary = {
            "format": SUMMARY_FORMAT,
            "command": study_command(grid),
            "settings": shared,
            "made_by": self._made_by(),
            "notes": list(dict.fromkeys(self._notes())),
            "doubts": list(dict.fromkeys(self._doubts())),
            "seconds": studied.seconds,
            "varied": grid.varied,
            "equal_cost": grid.study.equal_cost,
            "judged_by": kinds,
            "failed": len(studied.runs) - len(self._finished),
            "resumed": studied.resumed,
            "runs": runs,
            "results": _records(self.results),
            "differences": _records(self.differences),
        }
        return dict(plain(summary))

    @cached_property
    def _finished(self) -> dict[Cell, Finished]:
        return {cell: run for cell, run in self._studied.runs.items() if isinstance(run, Finished)}

    @cached_property
    def _requests(self) -> dict[Cell, Request]:
        requests = {cell: self._grid.request(cell) for cell in self._studied.runs}
        return {cell: each for cell, each in requests.items() if isinstance(each, Request)}

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return study_tables(self.summary, self.slices, self.slice_differences)

    def _chosen(self, name: str | None) -> dict[str, Table]:
        if name is not None and name not in self._tables:
            raise InputError(f"table = {name!r}: this study has {', '.join(self._tables)}")
        return self._tables if name is None else {name: self._tables[name]}

    def _head(self, cell: Cell) -> dict[str, Any]:
        seed = self._requests[cell].scenario.seed if cell in self._requests else cell.seed
        return {"source": cell.source, "scheme": cell.scheme, "seed": seed} | self._grid.labels(
            cell
        )

    def _code_of(self, cell: Cell) -> dict[str, Any]:
        own = own_code(self._requests[cell].objects) if cell in self._requests else None
        return {"own_code": {own.kind: reference_of(own.code)}} if own else {}

    def _made_by(self) -> dict[str, Any]:
        made_by: dict[str, Any] = {"versions": versions(), "inputs": {**self._own_hash}, "code": {}}
        for cell, request in self._requests.items():
            for part, hashes in self._grid.hashes(cell, request).items():
                made_by[part] |= hashes
        return made_by

    @cached_property
    def _all_differences(self) -> pd.DataFrame:
        rows = [row for pairs in self._studied.pairs for row in self._compared(pairs)]
        return _frame(rows, ["source", "scheme", *self._grid.varied, *_DIFFERENCE_COLUMNS])

    def _compared(self, pairs: Sequence[Pair]) -> Iterator[dict[str, Any]]:
        """Yield the differences of one comparison, each a mean over the seeds."""
        cell, rival, equal = pairs[0].cell, pairs[0].rival_cell, self._grid.study.equal_cost
        own_keys = (
            f"{key} = {value}" for key, value in rival.values if (key, value) not in cell.values
        )
        head = self._head(cell)
        head["against"] = ", ".join([rival.scheme, *own_keys])
        for cost in COST_COLUMNS.values():
            spent = [spending(pair.run, pair.rival, cost) for pair in pairs]
            head[cost], head[f"against_{cost}"] = np.mean(spent, axis=0)
        ours, theirs = (head[side + COST_COLUMNS[equal or "messages"]] for side in ("", "against_"))
        head["same_cost"] = bool(abs(ours - theirs) <= SAME_COST * max(ours, theirs))
        if equal:
            head["against_budget"] = np.mean([pair.rival_cell.budget or 0 for pair in pairs])
        same_wind = self._requests[cell].scenario.synthetic is None
        parts: Iterable[Part] = dict.fromkeys(part for pair in pairs for part in pair.run.errors)
        for part in parts:
            both = [(each.run.errors.get(part), each.rival.errors.get(part)) for each in pairs]
            sums = [(one, other) for one, other in both if one is not None and other is not None]
            if not sums:
                continue
            rmse, lead = paired_leads(sums, same_wind)
            skill = np.mean([rmse_and_skill(each.sum(axis=1))[1] for each, _ in sums])
            yield head | part._asdict() | {
                "seeds": len(sums),
                "skill": skill,
                "against_skill": skill - lead.mean,
                "difference": lead.mean,
                "low": lead.mean - lead.margin,
                "high": lead.mean + lead.margin,
                "verdict": _VERDICTS.get(lead.verdict, lead.verdict),
                "rmse_difference": -rmse.mean,
                "rmse_low": -rmse.mean - rmse.margin,
                "rmse_high": -rmse.mean + rmse.margin,
            }  # fmt: skip

    def _doubts(self) -> Iterator[str]:
        for source, doubts in self._studied.doubts.items():
            yield from (f"On {source}: " + each for each in doubts)
        first_runs = {cell.scheme: run for cell, run in self._finished.items() if run.doubts}
        for scheme, run in first_runs.items():
            yield from (f"In a run of {scheme}: " + each for each in run.doubts)

    def _notes(self) -> Iterator[str]:
        yield from self._studied.notes
        yield from ("Warning: " + each for each in self._doubts())
        runs = Counter(cell.source for cell in self._finished)
        noted = Counter(
            (at.source, note) for at, run in self._finished.items() for note in run.notes
        )
        for cell, run in self._finished.items():
            for note in run.notes:
                of_all = noted[cell.source, note] >= runs[cell.source]
                yield f"On {cell.source}{'' if of_all else f', with {cell.scheme}'}: " + note
            if np.isnan(run.costs["operations"]):
                yield (
                    f"{cell.scheme} does not count its operations, so its energy leaves out "
                    "arithmetic. In its comparisons, so does that of its rival."
                )
        if resumed := self._studied.resumed:
            yield f"{counted(resumed, 'run')} had been made before, and did not have to run again."

    def _document(self) -> Document:
        title = (
            f"windmesh study: {Path(self._grid.origin).name}"
            if self._grid.file
            else "windmesh study"
        )
        return study_document(title, self.summary, self._tables, self.slice_differences)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        sliced = ("slices", "slice_differences") if self._grid.study.slices else ()
        for name in ("results", "differences", *sliced):
            write_table(folder / f"{name}.csv", getattr(self, name))
        for name in self._tables:
            write_bytes(make_folder(folder / "tables") / f"{name}.md", self.markdown(name).encode())
            write_bytes(folder / "tables" / f"{name}.tex", self.latex(name).encode())


def _frame(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    """A whole number stays whole in a column in which some rows have none."""
    table = pd.DataFrame(rows, columns=columns)
    for name in table.columns[table.isna().any() & table.notna().any()]:
        if all(type(row.get(name)) is int for row in rows if row.get(name) is not None):
            table[name] = table[name].astype("Int64")
    return table


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


@takes(*(key for key in RUN if key not in ("scheme", "references")))
def study(
    file: str | os.PathLike[str] | None = None,
    *,
    sources: Source | Sequence[Source] | Mapping[str, Source] | None = None,
    schemes: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] | None = None,
    baseline: str | None = None,
    equal_cost: Literal["messages", "bytes", "energy"] | None = None,
    slices: str | Iterable[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Study:
    """Run a grid of schemes, settings, records and seeds, and compare the schemes in pairs.

    `file` is a study's file, or the name of a built-in study. The keywords override it, or take
    its place. `sources` are the winds. `schemes` has, under each name, a scheme's class or a dict
    of its keys. `vary` has a list of values for any scenario key, and `seeds` lists or counts the
    seeds. Each scheme is compared with the `baseline`, which with `equal_cost` gets the budget at
    which it spends the same. `slices` names the ways in which the scores are broken down. The
    other keywords are scenario keys for every run.

    `out` is a folder that keeps each run as it finishes, and the results at the end. A study that
    is started again with it makes only the runs that are missing.

    `workers` is the number of processes that share the work, by default one for each core.
    `scheduler` is the address of a Dask cluster to use instead. Neither changes the result.

    >>> schemes = {"ours": {}, "periodic": {"trigger": "periodic"}}
    >>> found = study(sources="nyc", schemes=schemes, horizons=[1], workers=1)
    >>> found.differences["verdict"].item()
    'behind'
    """
    keys: dict[str, Any] = {"sources": sources, "schemes": schemes, "vary": vary, "seeds": seeds}
    keys |= {"baseline": baseline, "equal_cost": equal_cost, "slices": slices}
    grid = StudyGrid.load(file, keys | settings)
    found = Study(grid, None if out is None else Path(out), workers, scheduler)
    if out is not None:
        found.save(out)
    return found
