"""A study's file: the grid that it spans, who is compared with whom, and what is refused."""

import sys
from pathlib import Path

import pytest

from scheme_support import Mean
from windmesh import InputError
from windmesh.scenarios.study import STUDIES, StudyGrid

WIND = 'sources = ["fronts"]\n'
IDEA = "def moved(seen, limit=2, wait=9): return abs(seen.error) > limit"


@pytest.fixture
def grid_of(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "grid_idea.py").write_text(IDEA)

    def load(text, **keywords):
        (tmp_path / "s.toml").write_text(text)
        return StudyGrid.load(tmp_path / "s.toml", keywords)

    yield load
    sys.modules.pop("grid_idea", None)


def listed(cells):
    return [(cell.scheme, *dict(cell.values).values()) for cell in cells]


def test_a_schemes_own_keys_override_the_options_and_those_the_shared_keys(grid_of):
    text = """
        [settings]
        lags = 2
        [vary]
        budget = [0.1, 0.2]
        loss = [0, 0.5]
        [schemes.a]
        [schemes.b]
        bound = 2
        [schemes.c]
        vary.budget = [0.7]
    """
    grid = grid_of(WIND + text, loss=0.3)
    assert listed(grid.cells) == [("a", 0.1), ("a", 0.2), ("b",), ("c", 0.7)]
    scenarios = [grid.request(cell).scenario for cell in grid.cells]
    assert {(each.lags, each.loss) for each in scenarios} == {(2, 0.3)}
    assert [each.budget or each.bound for each in scenarios] == [0.1, 0.2, 2, 0.7]


def test_a_key_in_a_table_may_be_written_in_any_of_the_ways_of_toml(grid_of):
    ways = ("[vary]\nsynthetic.sites", '[vary]\n"synthetic.sites"', "[vary.synthetic]\nsites")
    for way in ways:
        grid = grid_of(f"{WIND}{way} = [2, 3]")
        assert [grid.request(cell).scenario.synthetic.sites for cell in grid.cells] == [2, 3]


def test_rivals_share_the_seed_and_the_varied_keys_but_at_equal_cost_not_the_budget(grid_of):
    text = "seeds = [4, 7]\n[vary]\nloss = [0, 0.5]\nbudget = [0.1, 0.2]\n[schemes.a]\n[schemes.b]"
    for equal_cost, expected in ((None, ("a", 0.5, 0.2)), ("bytes", ("a", 0.5))):
        grid = grid_of(WIND + text, equal_cost=equal_cost)
        rivals = grid.rivals(grid.cells[-1])
        assert (listed(rivals), rivals[0].seed) == ([expected], 7)
        assert grid.rivals(grid.cells[0]) == []


def test_a_single_scheme_is_compared_with_its_first_values_on_each_wind(grid_of):
    grid = grid_of(WIND + "[vary]\nsynthetic.sites = [2, 3]\nlags = [1, 4]")
    rivals = [listed(grid.rivals(cell)) for cell in grid.cells]
    assert rivals == [[], [("built-in", 2, 1)], [], [("built-in", 3, 1)]]


def test_own_code_meets_the_built_in_method_and_keeps_its_other_defaults(grid_of):
    text = 'equal_cost = "energy"\n[schemes.mine]\ntrigger = "grid_idea:moved"\n'
    grid = grid_of(WIND + text + "vary.parameters.limit = [1, 5]")
    assert listed(grid.rivals(grid.cells[1])) == [("built-in",)]
    assert grid.request(grid.cells[1]).objects["trigger"].keywords == {"limit": 5}


def test_paths_start_from_the_studys_folder_and_synthetic_keys_pass_a_record_by(grid_of, tmp_path):
    rows = (f"2020-01-01T{hour:02}:00Z,a,{3 + hour % 4},{10 * hour}" for hour in range(24))
    (tmp_path / "mast.csv").write_text("\n".join(["time,site,speed,direction", *rows]))
    grid = grid_of('sources = ["mast.csv", "fronts"]\n[vary]\nsynthetic.sites = [2, 3]')
    assert [(cell.source, len(cell.values)) for cell in grid.cells] == (
        [("mast.csv", 0), ("fronts", 1), ("fronts", 1)]
    )
    assert len(grid.request(grid.cells[0]).record) == 24


def test_a_run_is_known_again_only_if_all_that_decides_it_is_the_same(grid_of, tmp_path):
    def fingerprint(text="", **keywords):
        grid = grid_of(f'{WIND}[schemes.mine]\ntrigger = "grid_idea:moved"\n{text}', **keywords)
        return grid.fingerprint(grid.cells[0], grid.request(grid.cells[0]))

    first = fingerprint()
    assert first == fingerprint("[schemes.other]\n# a remark") == (first[0], True)
    others = [fingerprint("parameters.limit = 3"), fingerprint(seed=1), fingerprint(slices="site")]
    (tmp_path / "grid_idea.py").write_text(IDEA + " + 1")
    assert len({first, *others, fingerprint()}) == 5
    assert not fingerprint(schemes={"local": type("Local", (Mean,), {})})[1]


def test_code_that_is_edited_meanwhile_is_imported_again_or_not_taken_for_its_file(
    grid_of, tmp_path
):
    def trigger_and_lasting(code):
        grid = grid_of(WIND, schemes={"mine": {"trigger": code}})
        request = grid.request(grid.cells[0])
        return request.objects["trigger"], grid.fingerprint(grid.cells[0], request)[1]

    old, _ = trigger_and_lasting("grid_idea:moved")
    assert trigger_and_lasting(old) == (old, True)
    (tmp_path / "grid_idea.py").write_text(IDEA.replace("limit=2", "limit=2.5"))
    assert trigger_and_lasting(old) == (old, False)
    new, lasting = trigger_and_lasting("grid_idea:moved")
    assert (new.__defaults__[0], lasting) == (2.5, True)


def test_a_file_that_another_module_of_its_name_hides_is_refused(grid_of, tmp_path):
    (tmp_path / "random.py").write_text(IDEA)
    with pytest.raises(InputError, match="rename your file"):
        grid_of(WIND + '[schemes.a]\ntrigger = "random:choice"')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "it has format 2, and this windmesh reads up to 1"),
        ("", "it names no wind"),
        ('sources = ["fronts", "gone.csv"]', "with the source 'gone.csv': .* no such file"),
        ('sources = ["fronts", "fronts"]', "fronts is there twice"),
        (WIND + "budget = 0.1", r"put it under \[settings\] or \[vary\]"),
        (WIND + "seeds = 0", "a list of seeds, or their number"),
        (WIND + "seeds = 60000\n[vary]\nlags = [1, 2]", "it has 120,000 runs"),
        (WIND + 'baseline = "x"', "there is no scheme 'x'"),
        (WIND + 'slices = ["seasons"]', "it should be 'site', 'season'"),
        (WIND + "[vary]\nbudgt = [0.1]", "Did you mean 'budget'"),
        (WIND + "[vary]\nbudget = 0.1", "vary.budget = 0.1: it should be a list"),
        (WIND + "[vary]\nbudget = [0.1, 7]", "with budget = 7: .* a share from 0 to 1"),
        (WIND + "[vary]\nseed = [1]", "list the seeds under `seeds`"),
        (WIND + '[[schemes]]\nname = "a"', r"as \[schemes.NAME\]"),
        (WIND + "[schemes.a]\nsynthetic.sites = 2", "compared on the same wind"),
        (WIND + "[schemes.a]\nparameters.x = 1", "no scheme or trigger of your own"),
        (WIND + '[schemes]\na = "absent:Idea"', "there is no module absent"),
        (WIND + '[schemes.a]\ntrigger = "grid_idea:moved"\nlimt = 1', "written parameters.limt"),
        (WIND + '[schemes.a]\ntrigger = "grid_idea:moved(limt=1)"', "Allowed: limit, wait"),
    ],
)
def test_a_study_that_cannot_start_is_refused_with_its_file_and_the_cause(grid_of, text, message):
    with pytest.raises(InputError, match=f"s.toml: .*{message}"):
        grid_of(text)


def test_wind_in_the_place_of_a_study_is_explained():
    with pytest.raises(InputError, match=f"a built-in one \\({', '.join(STUDIES)}\\)"):
        StudyGrid.load(Path("masts.csv"), {})
