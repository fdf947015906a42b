"""Comparison of names as people write them, whatever their case, accents and punctuation.

The file readers use it to recognise headers, and to match what a user gives for `column`, `sheet` or `where`.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence

MOST_LISTED = 24
_SIGNS = str.maketrans({"€": " eur ", "£": " gbp ", "$": " usd ", "¢": " ct ", "°": " deg ", "º": " deg "})


def fold(text: str) -> str:
    """Reduce text to lower-case words without accents, with single spaces between them. Signs like € become words."""
    plain = unicodedata.normalize("NFKD", text.translate(_SIGNS)).casefold()
    return " ".join(re.findall(r"[^\W_]+", "".join(sign for sign in plain if not unicodedata.combining(sign))))


def words(text: str) -> str:
    """Reduce text to words as `fold` does, but split camel case too.

    SpotPriceEUR is three words, while kWh, MWh and gCO2 stay whole.
    """
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))


def tidy(text: str) -> str:
    """Turn a cell into a name on one line, without the ="..." or apostrophe that keeps it text in a spreadsheet."""
    shown = " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())
    # ="007" becomes 007, and '+A becomes +A.
    return re.sub(r"""^="(.*)"$|^'(?=[-=+@])""", lambda found: found[1] or "", shown)


def matching(part: str, names: Sequence[str], whole_words: bool = False) -> list[int]:
    """Return the indices of the names that best match `part`, which a user gave.

    The first of these rules that finds any name decides: a name equals `part`; it does so once both are folded; it
    holds `part` as whole words; or, unless `whole_words` is set, it holds `part` anywhere. If `part` has spaces or
    punctuation, as A+ does, the matches that hold it literally are preferred.
    """
    if part in names:
        return [at for at, name in enumerate(names) if name == part]
    folded = [fold(name) for name in names]
    wanted = fold(part)
    found = [at for at, name in enumerate(folded) if name == wanted]
    if not found:
        found = [at for at, name in enumerate(folded) if f" {wanted} " in f" {name} "]
    if not found:
        if whole_words:
            return []
        found = [at for at, name in enumerate(folded) if wanted and wanted in name]
    literal = [
        at for at, name in enumerate(names) if part.casefold() in name.casefold() and (at in found or not wanted)
    ]
    return literal if literal and not (part.isalnum() and found) else found


def listed(names: Iterable[str]) -> str:
    """Join names for a message, each in quotes. Those past the first MOST_LISTED are only counted."""
    quoted = [f"'{name}'" for name in names]
    shown = ", ".join(quoted[:MOST_LISTED])
    if len(quoted) > MOST_LISTED:
        return f"{shown} and {len(quoted) - MOST_LISTED} more"
    return shown
