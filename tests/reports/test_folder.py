"""The folder of --out holds one result at a time, and no file of the user's is ever lost."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

import windmesh
from support import ROOT
from windmesh.reports.folder import LIST_NAME, ResultFolder

SMALL = ["fronts", "--set", "synthetic.sites=1", "--set", "synthetic.samples=30", "--horizons", 1]
FORECASTS = "issued,valid,site,horizon,speed,direction,u,v,speed_low,speed_high\n"
# This is how the files open that the first release left in a folder that all its commands used.
FIRST_RELEASE = {
    "summary.json": (ROOT / "tests/released/format-1/summary.json").read_text(),
    "report.html": '<!doctype html>\n<html lang="en">\n<title>windmesh simulate: nyc</title>',
    "forecasts.csv": FORECASTS,
    "ar/forecasts.csv": FORECASTS,
    "learning_curve.csv": "step,mse,mse_margin,persistence_mse\n",
    "sweep.csv": "scheme,budget,horizon,message_rate,vector_rmse,vector_skill\n",
    "sweep.png": "PNG",
    "claims.csv": "claim,holds,evidence\n",
    "synthetic.csv": "filter,linear,nodes,bound,intercept,rmse,rmse_margin,update_percent\n",
    "bounds.csv": "filter,linear,nodes,bound,intercept,rmse,rmse_margin,update_percent\n",
    "measured.csv": "site,neighbour,filter,linear,rmse,persistence_rmse,updates,update_percent\n",
    "site_statistics.csv": "site,samples,coverage,mean_speed,max_speed,calm,variable\n",
    "autocorrelation.csv": "site,lag,speed,direction,vector\n",
    "cross_correlation.csv": "site,neighbour,lag,speed,direction,vector\n",
}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LIST_NAME)
    return {path.relative_to(folder).as_posix(): path.read_text("latin-1") for path in files}


def save(folder, files, needed=()):
    with ResultFolder(folder, needed, ()) as result, result.staged() as stage:
        put(stage, files)


def test_a_result_replaces_the_last_one_whole_and_leaves_the_users_files(tmp_path):
    own = {"notes.txt": "mine", "figures/mine.pdf": "mine", "backup/forecasts.csv": FORECASTS}
    save(tmp_path, {"summary.json": "1", "ar/forecasts.csv": "1", "figures/skill.pdf": "1"})
    put(tmp_path, own)
    save(tmp_path, {"summary.json": "2", "sweep.csv": "2"})
    assert contents(tmp_path) == own | {"summary.json": "2", "sweep.csv": "2"}
    assert not (tmp_path / "ar").exists()


def test_an_edited_file_is_set_aside_each_time_and_the_user_is_told(tmp_path, capsys):
    save(tmp_path, {"a.csv": "1", "b.csv": "1"})
    put(tmp_path, {"a.csv": "edited", "b.csv": "edited too"})
    save(tmp_path, {"a.csv": "2"}, ["a.csv"])
    assert "may have been edited: a.csv, b.csv" in capsys.readouterr().err
    put(tmp_path, {"a.csv": "edited again"})
    save(tmp_path, {"a.csv": "3"}, ["a.csv"])
    assert contents(tmp_path) == {
        "a.csv": "3",
        "set-aside/1/a.csv": "edited",
        "set-aside/1/b.csv": "edited too",
        "set-aside/2/a.csv": "edited again",
    }


def test_the_files_of_the_first_release_are_set_aside_since_it_kept_no_checksums(tmp_path):
    inner = {"network/forecasts.csv": FORECASTS, "network/summary.json": "{}"}
    own = {"wind.csv": "time,site\n", "backup/forecasts.csv": FORECASTS} | inner
    put(tmp_path, FIRST_RELEASE | own)
    save(tmp_path, {"summary.json": "new"}, ["forecasts.csv", "sweep.png", "ar/forecasts.csv"])
    moved = {f"set-aside/1/{name}": text for name, text in FIRST_RELEASE.items()}
    assert contents(tmp_path) == {"summary.json": "new"} | own | moved


def test_an_old_summary_vouches_for_a_table_that_a_spreadsheet_has_saved_again(tmp_path):
    put(tmp_path, {"summary.json": FIRST_RELEASE["summary.json"], "forecasts.csv": "issued;mine"})
    save(tmp_path, {"forecasts.csv": "new"}, ["forecasts.csv"])
    assert contents(tmp_path)["set-aside/1/forecasts.csv"] == "issued;mine"


def test_a_figure_steps_aside_for_a_file_of_the_users(tmp_path):
    put(tmp_path, {"figures/map.pdf": "mine"})
    for text in "12":
        save(tmp_path, {"figures/map.pdf": text})
        assert contents(tmp_path) == {"figures/map.pdf": "mine", "figures/map-windmesh.pdf": text}


def test_a_file_of_the_last_result_stays_if_the_next_one_reads_it(tmp_path):
    save(tmp_path, {"power_curves.csv": "1", "a.csv": "1"})
    with ResultFolder(tmp_path, (), [tmp_path / "power_curves.csv"]) as out, out.staged() as stage:
        put(stage, {"b.csv": "2"})
    assert contents(tmp_path) == {"power_curves.csv": "1", "b.csv": "2"}


def test_results_that_finish_together_do_not_mix(tmp_path):
    results = [{f"{writer}-{number}.csv": "text" for number in range(30)} for writer in range(6)]
    with ThreadPoolExecutor(len(results)) as pool:
        list(pool.map(lambda files: save(tmp_path, files), results))
    assert contents(tmp_path) in results


def test_a_failure_while_writing_leaves_the_earlier_result_whole(tmp_path):
    def interrupted():
        with ResultFolder(tmp_path, (), ()) as result, result.staged() as stage:
            put(stage, {"a.csv": "2"})
            raise KeyboardInterrupt

    save(tmp_path, {"a.csv": "1", "b.csv": "1"})
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert contents(tmp_path) == {"a.csv": "1", "b.csv": "1"}


def test_a_list_cannot_reach_outside_its_folder_or_through_a_link(tmp_path):
    folder = tmp_path / "out"
    save(folder, {"a.csv": "same"})
    put(tmp_path, {"outside.csv": "same"})
    listed = json.loads((folder / LIST_NAME).read_text())
    for name in ("../outside.csv", str(tmp_path / "outside.csv")):
        listed["files"][name] = listed["files"]["a.csv"]
    (folder / LIST_NAME).write_text(json.dumps(listed))
    (folder / "a.csv").unlink()
    (folder / "a.csv").symlink_to(tmp_path / "outside.csv")
    save(folder, {"a.csv": "new"})
    assert ((tmp_path / "outside.csv").read_text(), (folder / "a.csv").read_text()) == (
        "same",
        "new",
    )


_NAMES = st.sampled_from(["a.csv", "b.csv", "figures/a.pdf", "ar/forecasts.csv", "summary.json"])


@pytest.mark.slow
@given(st.lists(st.tuples(st.booleans(), st.sets(_NAMES, min_size=1)), max_size=8))
def test_whatever_happens_no_users_text_is_lost_and_no_two_results_mix(tmp_path_factory, steps):
    folder, users = tmp_path_factory.mktemp("out"), set()
    for number, (by_user, names) in enumerate(steps):
        if by_user:
            users -= {contents(folder).get(name) for name in names}
            put(folder, {name: f"user {number} {name}" for name in names})
            users |= {f"user {number} {name}" for name in names}
            continue
        before = contents(folder)
        try:
            save(folder, {name: f"result {number} {name}" for name in names})
        except windmesh.InputError:
            assert contents(folder) == before
        else:
            ours = {f"result {number} {name}" for name in names}
            assert set(contents(folder).values()) == users | ours


@pytest.mark.parametrize(
    ("words", "files", "message"),
    [
        (["simulate"], {"forecasts.csv": "mine"}, "would be overwritten"),
        (["launch"], {"report.html": "mine"}, "would be overwritten"),
        (["sweep"], {"sweep.png": "mine"}, "would be overwritten"),
        (["inspect"], {"summary.json/inside": "mine"}, "would be overwritten"),
        (["reproduce"], {"claims.csv": "mine"}, "would be overwritten"),
        (["compare", "--methods=ar"], {"ar/forecasts.csv": "mine"}, "would be overwritten"),
        (["compare", "--methods=ar"], {"ar": "mine"}, "no folder can be made there"),
        (["simulate"], {"figures": "mine"}, "no folder can be made there"),
        (["simulate"], {LIST_NAME: '{"format": 2, "files": {}}'}, "a newer windmesh"),
        (["simulate", "--sites=out/forecasts.csv"], {"forecasts.csv": FORECASTS}, "is an input or"),
    ],
)
def test_a_refusal_comes_before_the_wind_is_even_read(command, tmp_path, words, files, message):
    put(tmp_path, {"wind.csv": "This is no wind."})
    put(tmp_path / "out", files)
    before = contents(tmp_path)
    assert message in command(*words, "wind.csv", "--out", "out", status=2).err
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_script_may_reuse_a_folder_and_even_a_copy_that_lost_its_list(command, tmp_path):
    put(tmp_path / "out", {"summary.json": ""})  # The shell makes this for `--json > FILE`.
    command("simulate", *SMALL, "--out", "out")
    first = contents(tmp_path / "out")
    shutil.copytree(tmp_path / "out", tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    save(tmp_path / "copy", {"summary.json": "new"})
    moved = {f"set-aside/1/{name}": text for name, text in first.items()}
    assert contents(tmp_path / "copy") == {"summary.json": "new"} | moved

    assert "Moved" not in command("compare", *SMALL, "--methods=persistence", "--out", "out").err
    assert set(contents(tmp_path / "out")) == {
        "summary.json",
        "report.html",
        "persistence/forecasts.csv",
        *(
            f"figures/{name}.{kind}"
            for name in ("ranking", "vector_ranking", "forecast")
            for kind in ("pdf", "svg")
        ),
    }
