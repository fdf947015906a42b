"""Adds up several series of a file, such as the day and night registers of one meter.

`SeriesReader` calls `added` with the series that the user's `sum` key names.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core.errors import InputError
from .reading import Reading


def added(terms: Sequence[Reading], source: str, column: str) -> Reading:
    """Add up series that have the same step, in the unit of the first, and label the sum `source` and `column`.

    An interval that one of them lacks is a gap in the sum. The exception is series that take turns, with no two values
    at the same time, where a missing value counts as 0.
    """
    first = terms[0]
    step_s = first.edges_s[1] - first.edges_s[0]
    begin_s = min(term.edges_s[0] for term in terms)
    end_s = max(term.edges_s[-1] for term in terms)
    edges_s = begin_s + step_s * np.arange(round((end_s - begin_s) / step_s) + 1)
    stacked = np.full((len(terms), len(edges_s) - 1), np.nan)
    for row, term in zip(stacked, terms, strict=True):
        skipped, rest = divmod(term.edges_s[0] - begin_s, step_s)
        if rest or term.edges_s[1] - term.edges_s[0] != step_s or term.shift_s != first.shift_s:
            raise InputError(f"{source}: the series of `sum` are not on the same intervals; set `step_minutes`")
        row[int(skipped) : int(skipped) + len(term.values)] = term.values * _factor(term, first, source)
    notes = list(dict.fromkeys(note for term in terms for note in term.notes))
    known = np.isfinite(stacked).sum(axis=0)
    if len(terms) > 1 and known.max() == 1:
        notes.append("No two series of `sum` have a value at the same time, so an empty cell counts as 0.")
        values = np.where(known > 0, np.nansum(stacked, axis=0), np.nan)
    else:
        values = stacked.sum(axis=0)
        if partly := int(((known > 0) & (known < len(terms))).sum()):
            notes.append(f"In {partly:,} intervals only some series of `sum` have a value, so these are gaps.")
    return replace(first, source=source, column=column, edges_s=edges_s, values=values.round(9), notes=notes)


def _factor(term: Reading, first: Reading, source: str) -> float:
    """Return the factor that converts `term` to the unit of `first`, as from Wh to kWh, or refuse their sum."""
    own, wanted = term.unit, first.unit
    if own == wanted:
        return 1.0
    # The two may differ only in name and in `worth`, their size in a run's units.
    if own and wanted and replace(own, name=wanted.name, worth=wanted.worth) == wanted:
        return own.worth / wanted.worth
    one = wanted.name if wanted else "no known unit"
    other = own.name if own else "no known unit"
    raise InputError(
        f"{source}: '{first.column}' has {one} and '{term.column}' has {other}, so they cannot be added; "
        "check `sum`, or set `unit` for all"
    )
