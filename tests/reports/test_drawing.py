import os

import pytest

from windmesh.reports.document import Chart
from windmesh.reports.drawing import Drawing

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")]


def charts_that(draw):
    return {name: Chart(name, "", draw, height=1.5) for name in "abc"}


def test_helpers_draw_the_same_images():
    charts = charts_that(lambda axes: axes.set_title("Würzburg, 5 m/s ±1"))
    alone = Drawing(charts).finished()
    assert Drawing(charts, fork=True).finished() == alone
    assert b"/Type3" not in alone["a"].pdf
    assert b"/FontFile2" in alone["a"].pdf


def test_what_a_dead_helper_took_is_drawn_all_the_same():
    parent = os.getpid()
    drawing = Drawing(charts_that(lambda _: os.getpid() == parent or os._exit(1)), fork=True)
    for helper, _ in drawing._helpers:
        helper.join()
    assert sorted(drawing.finished()) == ["a", "b", "c"]
