"""Names as people write them, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

MOST_LISTED = 24
_SIGNS = str.maketrans({"€": " eur ", "£": " gbp ", "$": " usd ", "¢": " ct ", "°": " deg ", "º": " deg "})


def fold(text: str) -> str:
    """Lower-case words with single spaces between them."""
    plain = unicodedata.normalize("NFKD", text.translate(_SIGNS)).casefold()
    return " ".join(re.findall(r"[^\W_]+", "".join(sign for sign in plain if not unicodedata.combining(sign))))


def words(text: str) -> str:
    """As `fold`, and SpotPriceEUR is three words. kWh, MWh and gCO2 stay whole."""
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))


def tidy(text: str) -> str:
    """A cell as a name: on one line, and without what keeps it text in a spreadsheet."""
    shown = " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())
    return re.sub(r"""^="(.*)"$|^'(?=[-=+@])""", lambda found: found[1] or "", shown)


def matching(part: str, names: Sequence[str], whole_words: bool = False) -> list[int]:
    """The names that are `part`; else those that hold it as words; else those that hold it at all."""
    if part in names:
        return [at for at, name in enumerate(names) if name == part]
    folded, wanted = [fold(name) for name in names], fold(part)
    found = [at for at, name in enumerate(folded) if name == wanted]
    found = found or [at for at, name in enumerate(folded) if f" {wanted} " in f" {name} "]
    if whole_words and not found:
        return []
    found = found or [at for at, name in enumerate(folded) if wanted and wanted in name]
    literal = [
        at for at, name in enumerate(names) if part.casefold() in name.casefold() and (at in found or not wanted)
    ]
    return literal if literal and not (part.isalnum() and found) else found


def listed(names: Iterable[str]) -> str:
    every = [f"'{name}'" for name in names]
    return ", ".join(every[:MOST_LISTED]) + f" and {len(every) - MOST_LISTED} more" * (len(every) > MOST_LISTED)
