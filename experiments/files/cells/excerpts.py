"""Errors for a file whose layout is not understood, which quote its first lines so that the user sees why."""

from collections.abc import Iterable

from ....core.errors import InputError

SHOWN_LINES, SHOWN_WIDTH = 5, 110


class LayoutError(InputError):
    """An error raised when the rows and columns of a file are not those of one table of series.

    `finding.py` catches it to try another layout, and `source.py` to add the file's first lines to the message.
    """


def with_first_lines(problem: str, lines: Iterable[str]) -> InputError:
    """Make an error that states a problem, and then shows the first lines that are not empty."""
    shown: list[str] = []
    for line in lines:
        if len(shown) == SHOWN_LINES:
            break
        text = "".join(sign if sign.isprintable() else " " for sign in line[: SHOWN_WIDTH + 1]).strip()
        if text:
            shown.append(f"  {text[:SHOWN_WIDTH]}..." if len(line) > SHOWN_WIDTH else f"  {text}")
    return InputError("\n".join([f"{problem}. The file begins:", *shown]) if shown else problem)
