"""The public functions explain themselves: to editors, type checkers, help() and in errors."""

import doctest
import inspect
import subprocess
import sys

import jedi
import pandas as pd
import pytest

import windmesh
from benchmarks.stub import STUB, stub
from support import ROOT
from windmesh.scenarios.schema import Scenario
from windmesh.wind.errors import for_python, option

PUBLIC = {name: getattr(windmesh, name) for name in windmesh.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}


def test_the_stub_is_current():
    assert STUB.read_text("utf-8") == stub(), "run python -m benchmarks.stub"


def test_every_key_of_a_scenario_is_a_keyword_somewhere():
    keywords = {key for each in FUNCTIONS.values() for key in inspect.signature(each).parameters}
    assert set(Scenario.model_fields) - keywords == {"data"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_names_every_argument_and_gives_an_example(name):
    text = inspect.getdoc(FUNCTIONS[name])
    assert ">>> " in text
    for key, parameter in inspect.signature(FUNCTIONS[name]).parameters.items():
        assert parameter.kind != parameter.VAR_KEYWORD
        assert f"`{key}`" in text or f"\n{key}\n" in text, key


def test_help_gives_the_meaning_and_unit_that_the_schema_has():
    meaning = Scenario.model_fields["bound"].description
    assert "m/s" in meaning
    assert f"bound {meaning}" in " ".join(inspect.getdoc(windmesh.simulate).split())


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_in_help_run(name, tmp_path, monkeypatch, blank_figures):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs=dict(PUBLIC)):
        example.globs["windmesh"] = windmesh
        assert runner.run(example).failed == 0


@pytest.mark.slow
def test_an_editor_completes_a_keyword_and_finds_the_source():
    project = jedi.Project.load(ROOT)
    script = jedi.Script("import windmesh\nwindmesh.sweep('nyc', budg", project=project)
    assert {each.name for each in script.complete()} == {"budget=", "budgets="}
    assert "its rivals" in script.infer(2, 11)[0].docstring(raw=True)


@pytest.mark.slow
def test_a_type_checker_takes_what_works_and_rejects_a_wrong_keyword(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(
        "import windmesh\n"
        "windmesh.simulate('nyc', budget=0.2, horizons=[1, 6], cost={'battery_wh': 9}).scores\n"
        "windmesh.simulate('nyc', budgett=0.2)\n"
        "windmesh.Node('a', ['a'], step='1h', filter='kalman')\n"
    )
    command = [sys.executable, "-m", "mypy", "--strict", program]
    faults = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    lines = [line.split(":")[1] for line in faults.splitlines() if ": error:" in line]
    assert lines == ["3", "4"], faults


def test_an_error_names_a_keyword_in_python_and_a_flag_on_the_command_line(command):
    wind = pd.DataFrame({"time": ["2024-01-01", "2024-01-02"], "a": [3, 4], "direction": [10, 20]})
    wind.to_csv("wind.csv", index=False)
    with pytest.raises(windmesh.InputError, match="columns") as raised:
        windmesh.read("wind.csv")
    assert "--" not in str(raised.value)
    assert "--columns" in command("inspect", "wind.csv", status=2).err


@pytest.mark.parametrize(
    ("setting", "flag", "keyword"),
    [
        (("neighbours", 8), "--neighbours 8", "neighbours=8"),
        (("unit", "knots"), "--unit knots", 'unit="knots"'),
        (("train_until",), "--train-until", "`train_until`"),
        (("sites", "FILE"), "--sites FILE", "sites=FILE"),
        (("columns", "time=NAME"), "--columns time=NAME", 'columns={"time": "NAME"}'),
        (("power.unit", "kW"), "--set power.unit=kW", 'power={"unit": "kW"}'),
    ],
)
def test_a_setting_is_spelt_for_its_reader_and_other_text_is_kept(setting, flag, keyword):
    sentence = "a--unit.csv: give " + option(*setting) + "."
    assert sentence == f"a--unit.csv: give {flag}."
    assert for_python(sentence) == f"a--unit.csv: give {keyword}."
