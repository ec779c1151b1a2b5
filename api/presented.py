"""What every kind of result can do: show itself, plot its figures, and save its files."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from windmesh.reports.document import Document, Text
from windmesh.reports.folder import ResultFolder, write_summary
from windmesh.reports.terminal import document_text
from windmesh.wind.errors import for_python

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEXT_WIDTH = 100


class Presented(ABC):
    """A result describes itself in one document, from which every rendering follows."""

    _MEMBERS: ClassVar[str]
    """The tables to which the text form points the reader."""

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""

    @property
    def figures(self) -> dict[str, str]:
        """The name of each figure that `plot` can draw, and its caption in the report."""
        return {name: chart.caption for name, chart in self._document().charts.items()}

    def plot(
        self,
        figure: str | None = None,
        *,
        ax: "Axes | None" = None,
        site: str | None = None,
        horizon: int | str | None = None,
    ) -> "Axes":
        """Draw one of the report's figures, and return the matplotlib axes that hold it.

        Args:
            figure: One of the names in `figures`. The default is the report's first figure.
            ax: The axes to draw on. The default is a new pyplot figure, which a notebook shows.
            site: The site to show, in a figure that shows one site.
            horizon: The horizon to show, in a figure that shows one: a number of steps, or a
                time such as "6h".

        >>> import windmesh
        >>> result = windmesh.simulate("fronts", synthetic={"sites": 2, "samples": 200})
        >>> result.plot("forecast", site="site2", horizon=3).get_ylabel()
        'Speed (m/s)'
        """
        from windmesh.reports.charts import plot

        step = self.summary.get("period", {}).get("step")
        return plot(self._document().charts, figure, ax, site, horizon, step)

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write what `--out` writes: the tables, summary.json, report.html and the figures.

        Args:
            directory: The folder, which is made if need be. The files of an earlier result in
                it are replaced. Files that you put there or edited are never lost.
        """
        self._start_saving(directory)()

    def _start_saving(
        self, directory: str | os.PathLike[str], fork: bool = False
    ) -> Callable[[], None]:
        """Return what finishes the work. With `fork`, helpers draw the figures meanwhile."""
        from windmesh.reports.drawing import Drawing
        from windmesh.reports.page import write_report

        document = self._document()
        drawing = Drawing(document.charts, fork)
        inputs = [Path(name) for name in self.summary["made_by"]["inputs"]]

        def finish() -> None:
            with ResultFolder(directory, self._table_files(), inputs) as out, out.staged() as new:
                self._write_tables(new)
                write_summary(new, self.summary)
                write_report(new, document, drawing.finished())

        return finish

    def __repr__(self) -> str:
        document = self._at_the_prompt()
        return f"{document.title}\n\n{document_text(document, _TEXT_WIDTH)}"

    def _repr_html_(self) -> str:
        from windmesh.reports.page import fragment

        return fragment(self._at_the_prompt())

    def _at_the_prompt(self) -> Document:
        document = self._document().brief()
        document.add_notes(self.summary)
        for _, blocks in document.sections:
            blocks[:] = [
                replace(each, text=for_python(each.text)) if isinstance(each, Text) else each
                for each in blocks
            ]
        document.answer = for_python(document.answer)
        more = (
            f"This {type(self).__name__} has {self._MEMBERS}, summary, figures, plot() and save()."
        )
        document.section("", Text(more, minor=True))
        return document

    @abstractmethod
    def _document(self) -> Document:
        """Say all that the result has to say. Only drawing its charts may need matplotlib."""

    @abstractmethod
    def _table_files(self) -> Sequence[str]:
        """Name the files that `_write_tables` writes whatever the wind is like."""

    @abstractmethod
    def _write_tables(self, folder: Path) -> None:
        """Write the files that go beside the summary, the report and the figures."""
