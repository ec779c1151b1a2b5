"""The manual's examples run, and what it lists is what there is."""

import re

import pytest

import windmesh
from benchmarks import reference
from benchmarks.pages import PAGES, filled
from support import ROOT

EVERY_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@EVERY_PAGE
def test_the_examples_run_and_the_links_lead_somewhere(page, run_examples):
    text = page.read_text("utf-8")
    run_examples(re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL))

    for file, _, anchor in re.findall(r"\]\(([\w./-]+)(#([\w-]+))?\)", text):
        target = page.parent / file
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@EVERY_PAGE
def test_the_tables_of_keys_are_current_and_no_table_is_empty(page):
    text = page.read_text("utf-8")
    assert filled(text, reference.tables()) == text, "run python -m benchmarks . --only reference"
    assert "-->\n<!-- /measured" not in text


def test_the_public_api_is_what_the_manual_shows():
    pages = (ROOT / "docs" / page for page in ("python.md", "own-scheme.md"))
    text = "".join(page.read_text("utf-8") for page in pages)
    for name in windmesh.__all__:
        assert re.search(rf"`{name}[`(]", text)
        value = getattr(windmesh, name)
        members = vars(value) if isinstance(value, type) else ()
        for member in (each for each in members if not each.startswith("_")):
            assert re.search(rf"[`.]{member}\b", text)
