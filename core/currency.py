"""The currency of a scenario, and how it relates to the euros of the built-in amounts."""

import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

UNITS_PER_EUR = {
    **{"EUR": 1.0, "GBP": 0.85, "CHF": 0.95, "USD": 1.1, "CAD": 1.5, "AUD": 1.6, "NZD": 1.8},
    **{"DKK": 7.5, "SEK": 11.4, "NOK": 11.6, "ISK": 150.0, "PLN": 4.3, "CZK": 25.0, "HUF": 400.0, "RON": 5.0},
    **{"BGN": 2.0, "RSD": 117.0, "UAH": 43.0, "JPY": 165.0, "CNY": 7.8, "INR": 90.0, "BRL": 5.8, "ZAR": 20.0},
}
"""Round figures for 2024. They convert only built-in assumptions, and never a user's own amounts."""


def _code(given: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", given):
        raise ValueError(f"should be a code of three letters, such as EUR, GBP or SEK, not {given!r:.60}")
    return given.upper()


CurrencyCode = Annotated[str, AfterValidator(_code)]


@dataclass(frozen=True)
class Currency:
    """A currency's ISO 4217 code, and how many of its units a euro buys."""

    code: str = "EUR"
    per_eur: float = 1.0

    @classmethod
    def named(cls, code: str, per_eur: float | None = None) -> "Currency":
        """The currency of this code, at the given rate or else at the built-in one."""
        if code == "EUR" and per_eur not in (None, 1):
            raise ValueError("currency_per_eur is for another currency than EUR; set `currency` too")
        if per_eur is None and code not in UNITS_PER_EUR:
            raise ValueError(f"no rate is known for {code}; set currency_per_eur to the {code} that one euro buys")
        return cls(code, per_eur or UNITS_PER_EUR[code])


EURO = Currency()
