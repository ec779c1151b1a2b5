"""Wind files, or a DataFrame, to a record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from windmesh.readers.meaning.layout import WHOLE_FIT, holds_a_part, options_in_use, wind_header_fit
from windmesh.readers.options import ReadOptions
from windmesh.readers.rows.extract import Extract, Source, extract
from windmesh.readers.rows.grid import to_record
from windmesh.readers.rows.long_tables import widened
from windmesh.readers.rows.merge import merge
from windmesh.readers.rows.pairing import paired
from windmesh.readers.rows.site_files import joined_by_period, kept_apart
from windmesh.readers.sites import find_coordinates
from windmesh.readers.tables.finding import Wanted, tables_in
from windmesh.readers.tables.table import RawTable, check_rows
from windmesh.wind.errors import InputError, option
from windmesh.wind.observations import Observations
from windmesh.wind.record import Record
from windmesh.wind.text import Notes, listed

_EXPECTED = "a time, and a speed or u and v (" + option("columns") + " names them)"


@dataclass(frozen=True)
class Wind:
    record: Record
    observations: Observations
    sources: tuple[Source, ...]


def read_wind(source: Sequence[Path] | pd.DataFrame, options: ReadOptions) -> Record:
    """Return the wind on one grid, with the sites sorted by name."""
    return read_in_full(source, options).record


def read_in_full(source: Sequence[Path] | pd.DataFrame, options: ReadOptions) -> Wind:
    """Return the record, with the observations on their own times and how they were read."""
    if not isinstance(source, pd.DataFrame) and not source:
        raise InputError("no wind file is named")
    notes = Notes()
    extracts = _extracts(source, options, notes)
    sources = tuple(each.source for each in extracts)
    extracts = paired(extracts, options.duplicates, notes)
    extracts = joined_by_period(kept_apart(extracts, notes), notes)
    origin = listed((each.origin for each in sources), 3)
    observations = merge(extracts, options.duplicates, origin, notes)
    file_names = {each.sites[0]: each.file_name for each in extracts if each.file_name}
    stated = {each.source.origin: each.coordinates for each in extracts}
    del extracts
    record = replace(to_record(observations, options, origin, notes), file_names=file_names)
    paths = () if isinstance(source, pd.DataFrame) else source
    coordinates = find_coordinates(record, paths, stated, options, notes)
    record = replace(record, coordinates=coordinates, notes=notes.sentences())
    return Wind(record, observations, sources)


def _extracts(
    source: Sequence[Path] | pd.DataFrame, options: ReadOptions, notes: Notes
) -> list[Extract]:
    wanted = Wanted(_EXPECTED, partial(wind_header_fit, options=options), WHOLE_FIT, holds_a_part)
    tables = [
        widened(table, options, notes)
        for each in ([source] if isinstance(source, pd.DataFrame) else source)
        for table in tables_in(each, wanted, options, notes)
    ]
    extracts: list[Extract] = []
    for table, own_options in zip(tables, _options_of(tables, options, notes), strict=True):
        extracts.append(extract(table, own_options, notes, may_be_part=len(tables) > 1))
        check_rows(sum(len(done.rows) for done in extracts), f"with {table.origin}")
    return extracts


def _options_of(tables: list[RawTable], options: ReadOptions, notes: Notes) -> list[ReadOptions]:
    """An option that some table needs is meant for that one, and leaves the providers' alone."""
    if len(tables) == 1 or not (options.unit or options.timezone or options.direction_unit):
        return [options] * len(tables)
    uses = [options_in_use(table.header, table.origin, options) for table in tables]
    needed = {key for needs, _ in uses for key in needs}
    own = []
    for table, (_, overrides) in zip(tables, uses, strict=True):
        for key in sorted(overrides & needed):
            why = ", which other files need, where the provider's custom is known"
            what = "Ignored " + option(key) + why
            notes.add(what, table.origin)
        own.append(options.model_copy(update=dict.fromkeys(overrides & needed)))
    return own
