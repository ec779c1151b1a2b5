import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from windmesh.reports.document import Table
from windmesh.reports.terminal import table_text


def test_a_table_is_aligned_by_the_columns_that_its_characters_take():
    cells = pd.DataFrame({"Site": ["風力", "a\x1b"], "Mean speed": ["1.5", "12.0"]})
    assert table_text(Table(cells, "Wind", "A note.", marked=[1]), 16).splitlines() == [
        "Wind",
        "        Mean",
        "Site   speed",
        "────────────",
        "風力     1.5",
        "a\\x1b   12.0  <",
        "A note.",
    ]


@given(st.integers(1, 15), st.integers(30, 120))
def test_a_table_fits_any_terminal_and_no_number_is_split_or_lost(columns, width):
    numbers = {f"A long heading {at}": [f"{at}.{'5' * (at % 7)}1"] for at in range(columns)}
    text = table_text(Table(pd.DataFrame({"Site": ["north"]} | numbers)), width)
    assert max(map(len, text.splitlines())) <= width
    rows = [line.split()[1:] for line in text.splitlines() if line.startswith("north")]
    assert [cell for row in rows for cell in row] == [cell for (cell,) in numbers.values()]


def test_a_long_table_says_how_much_it_leaves_out():
    text = table_text(Table(pd.DataFrame({"Site": list("abcde")})), 80, most_rows=2)
    assert text.splitlines()[2:] == [
        "a",
        "b",
        "... and 3 more, which the summary and the report give.",
    ]
