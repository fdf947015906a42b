"""The currency of a scenario, and how it relates to the euros of the built-in amounts."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from typing import Annotated, Any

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
_READING = ContextVar("currency", default=EURO)


@dataclass(frozen=True)
class Money:
    """Marks a key as an amount of money, whose default is in EUR. A larger one than `most_eur` was typed in cents."""

    most_eur: float = inf


Amount = Annotated[float, Money()]


def amounts_in(value: Any) -> list[float]:
    """List the money in a key's value: a number, a range, values by the clock, or pairs that end in an amount."""
    if isinstance(value, Mapping):
        return list(value.values())
    if isinstance(value, tuple):
        return [item[-1] if isinstance(item, tuple) else item for item in value]
    return [value] if isinstance(value, int | float) else []


def default_now(default_eur: Any) -> Any:
    """Convert a key's default into the currency of the scenario that is being read."""
    if isinstance(default_eur, tuple):
        return tuple(
            (*item[:-1], default_now(item[-1])) if isinstance(item, tuple) else default_now(item)
            for item in default_eur
        )
    return float(f"{default_eur * currency_now().per_eur:.6g}") if amounts_in(default_eur) else default_eur


@contextmanager
def reading_in(currency: Currency) -> Iterator[None]:
    """While this lasts, keys of money that are left out get their defaults in this currency."""
    token = _READING.set(currency)
    try:
        yield
    finally:
        _READING.reset(token)


def currency_now() -> Currency:
    """The currency of the scenario or plan that is being read."""
    return _READING.get()
