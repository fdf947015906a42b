"""The currency keys of a whole input, such as a scenario, and the checks of its amounts of money.

`InputWithMoney` is the base class of such inputs. It has their defaults converted from EUR (see `currency.py`), refuses
amounts that look like cents, and warns of amounts that look like defaults in another currency.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import isclose
from typing import Any, NamedTuple, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from .currency import EURO, Currency, CurrencyCode, amounts_in, reading_in
from .parameters import Parameters

TELLING_KEYS = 10
"""If this many keys are all the same multiple of their defaults, they were likely written out for another currency."""


class MoneyKey(NamedTuple):
    """One key of money: its dotted name, its amounts, those of its default, and the largest plausible amount."""

    key: str
    values: list[float]
    default_eur: list[float]
    most_eur: float


def money_keys_in(keys: Parameters, prefix: str = "") -> Iterator[MoneyKey]:
    """Yield every key of money in a group of keys and in the groups within it, with `prefix` before its name."""
    markers = keys.money_keys()
    for key, value in keys:
        if key in markers:
            default = type(keys).model_fields[key].default
            yield MoneyKey(prefix + key, amounts_in(value), amounts_in(default), markers[key].most_eur)
        elif isinstance(value, Parameters):
            yield from money_keys_in(value, f"{prefix}{key}.")
        elif isinstance(value, dict):
            for name, member in value.items():
                if isinstance(member, Parameters):
                    yield from money_keys_in(member, f"{prefix}{key}.{name}.")


class InputWithMoney(Parameters):
    """An input whose amounts are all in one currency. Defaults that are amounts in EUR are converted to it."""

    currency: CurrencyCode = Field("EUR", description="The label of all money. Defaults in EUR are converted to it")
    currency_per_eur: float | None = Field(
        None, gt=0, description="The rate for those defaults and for synthetic prices; by default a round one of 2024"
    )

    @property
    def money(self) -> Currency:
        """The input's currency, with its rate to the euro."""
        return Currency.named(self.currency, self.currency_per_eur)

    @model_validator(mode="wrap")
    @classmethod
    def _read_in_its_currency(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """Find the currency first, so that the defaults of all other keys are converted as they are validated."""
        currency = EURO
        if isinstance(given, Mapping):
            given = cls._with_presets(given)
            with suppress(TypeError, ValueError):  # The keys' own validation says what is wrong with them.
                rate = given.get("currency_per_eur")
                if rate:
                    rate = abs(float(rate))
                currency = Currency.named(str(given.get("currency", "EUR")).upper(), rate)
        # `handler` is pydantic's usual validation of all the keys.
        with reading_in(currency):
            found = handler(given)
        found.check_amounts(found)
        return found

    @classmethod
    def _with_presets(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return the input with whatever defaults depend on its other keys. They may include the currency."""
        return given

    def check_amounts(self, keys: Parameters, prefix: str = "") -> None:
        """Refuse an amount so large, for this currency, that it was most likely typed in cents."""
        per_eur = self.money.per_eur
        for amount in money_keys_in(keys, prefix):
            largest = max(amount.values, key=abs, default=0)
            if largest and abs(largest) > amount.most_eur * per_eur:
                unit = " per kWh" if amount.key.endswith("per_kwh") else ""
                raise ValueError(
                    f"{amount.key}: should be in {self.currency}{unit}, at most {amount.most_eur * per_eur:g} in size, "
                    f"not {largest:g}; write no cents, or set `currency`"
                )

    def currency_notes(self) -> Iterator[str]:
        """Yield notes on how the defaults were converted, and on keys that look like defaults in another currency."""
        money = self.money
        if money != EURO:
            yield (
                f"Money is in {money.code}. The defaults of keys that were left out, and any synthetic prices, are "
                f"converted from EUR at {money.per_eur:g} {money.code} each (currency_per_eur)."
            )
        for rate, keys in _keys_by_implied_rate(self).items():
            if not isclose(rate, money.per_eur, rel_tol=1e-3) and (len(keys) >= TELLING_KEYS or rate == 1):
                origin = "in EUR" if rate == 1 else f"in a currency of {rate:g} to the euro"
                yield (
                    f"These keys have the numbers of their defaults {origin}, and are read as {money.code} without "
                    f"conversion; set or remove them: {', '.join(keys)}."
                )


def _keys_by_implied_rate(keys: Parameters) -> dict[float, list[str]]:
    """Group the keys of money by the exchange rate at which their value would be their default in EUR.

    For example, a value of 1.14 with a default of 0.1 implies 11.4. A key whose amounts imply several rates is left
    out.
    """
    found = dict[float, list[str]]()
    for amount in money_keys_in(keys):
        if len(amount.values) == len(amount.default_eur):
            pairs = zip(amount.values, amount.default_eur, strict=True)
            rates = {float(f"{value / default:.4g}") for value, default in pairs if default}
            if len(rates) == 1 and (rate := rates.pop()) > 0:
                found.setdefault(rate, []).append(amount.key)
    return found
