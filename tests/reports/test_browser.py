import json
import os
import re
import shutil
import subprocess

import pytest

import windmesh

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# The report allows no script, so a page of ours frames it at a phone's width and looks inside.
PHONE = """<iframe src="report.html" width="360" height="700" onload="
const page = this.contentDocument, root = page.documentElement;
document.title = JSON.stringify({
  title: page.title, text: page.body.textContent.includes('<script>'), scripts: page.scripts.length,
  drawn: [...page.images].map(image => image.naturalWidth > 0),
  overflow: root.scrollWidth - root.clientWidth,
})"></iframe>"""


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_a_report_draws_on_a_phone_and_runs_nothing(tmp_path):
    wind = windmesh.read("fronts", synthetic={"sites": 2, "samples": 300})
    wind["site"] = wind["site"] + "<script>document.title='ran'</script>"
    windmesh.simulate(wind, fast=True).save(tmp_path)
    (tmp_path / "phone.html").write_text(PHONE)
    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # it will not start as root otherwise
    page = subprocess.check_output(
        [CHROMIUM, *flags, (tmp_path / "phone.html").as_uri()], text=True, timeout=120
    )
    assert json.loads(re.search("<title>(.*)</title>", page)[1]) == {
        "title": "windmesh simulate: a DataFrame",
        "text": True,
        "scripts": 0,
        "drawn": [True] * 7,
        "overflow": 0,
    }
