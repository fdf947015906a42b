"""The function `share`, which bills a real energy community from its meter file, with no simulation."""

from collections.abc import Iterator, Mapping
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field

from ....core.arrays import Floats
from ....core.currency import Currency, CurrencyCode
from ....core.errors import InputError
from ....core.time.timeline import Timeline
from ....market.sharing.coalitions import MOST_EXACT_MEMBERS
from ....market.sharing.distribution_keys import are_consumers
from ....market.sharing.period import RetailPrices, SharingPeriod, check_members
from ....market.sharing.rules import SHARING_RULES, SharingKeys, idle_keys_note
from ....market.sharing.stability import MOST_CELLS
from ....market.sharing.statutes import STATUTES
from ....market.tariffs.retail import MAX_RATE
from ...files.cells.words import listed
from ...files.writing import write_table
from ...inputs.series.net_meters import NetMeters, read_net_meters
from ...inputs.series.price_files import PriceSource
from ...inputs.series.sources import ColumnSource, InputLog
from ...results.sharing import Sharing, under_rules
from ...results.storage.folders import SHARING_MARK, draft_folder, prepare_folder
from ...results.storage.versions import versions, write_versioned

Price: TypeAlias = float | str | Path | pd.Series | Mapping[str, Any]
CENTS_FACTOR = 20
"""A price that is so many times the retail price was most likely typed in cents."""


class ShareKeys(SharingKeys, ColumnSource):
    """The keys of `share`: those of the meter file, those of the rule, and a few more."""

    price_unit: str | None = Field(None, description="The unit of a file of prices that does not say")
    currency: CurrencyCode = "EUR"
    currency_per_eur: float | None = Field(None, gt=0)
    seed: int = Field(1, ge=0, description="For sampled Shapley values and for zero-intelligence bids")


def share(
    meters: str | Path | pd.DataFrame,
    rule: str = "mid-market",
    *,
    buy: Price,
    sell: Price,
    network_fee: Price = 0.0,
    levies: Price = 0.0,
    compare: bool = True,
    out: str | Path | None = None,
    overwrite: bool = False,
    **keys: Any,
) -> Sharing:
    """Bill an energy community from its meters under one sharing rule, and under all others beside it.

    Args:
        meters: A file or a DataFrame over time, with a series for each member of its import less its export.
        rule: A name in `SHARING_RULES`.
        buy: The whole retail price per kWh: a number, a file, a pandas Series, or a mapping of the keys of `prices`.
        sell: The feed-in price, in the same forms.
        network_fee, levies: The parts of `buy` that a law may leave on shared energy, in the same forms.
        compare: Whether the other rules are applied too.
        out: A folder for the tables and the report. Without it, nothing is written.
        overwrite: Whether that folder may hold files already.
        **keys: The rule's keys as under a scenario's `community`, the meter file's as for `inspect`, and `currency`,
            `currency_per_eur`, `price_unit` and `seed`.

    Returns:
        The `Sharing`, whose `bills` are those under `rule`. The whole file is one billing period.

    Raises:
        InputError: A file, a key or the folder cannot be used, or the rule is not defined for these prices.

    Example:
        times = pd.date_range("2025-06-01 12:00", periods=2, freq="h", tz="UTC")
        meters = pd.DataFrame({"A": [5, 4], "B": [1, 1], "C": [-3, -6]}, times)
        share(meters, buy=0.30, sell=0.10, unit="kWh").bills  # {"A": 2.05, "B": 0.45, "C": -1.7}
    """
    given = ShareKeys.parse({"file": meters, "sharing": rule, **keys}, "share")
    if out is not None:
        prepare_folder(out, overwrite)
    log = InputLog()
    read = read_net_meters(given, log)
    check_members(given.weights, read.members, "weights")
    check_members(given.limits_per_kwh, read.members, "limits_per_kwh")
    prices = {"buy": buy, "sell": sell, "network_fee": network_fee, "levies": levies}
    period = _period(read, prices, given, log)
    rules = _rules_to_apply(period, compare, log.notes)
    log.notes += _notes(period, rules)
    members, by_rule = under_rules(period, rules, log.notes)
    result = Sharing(given.sharing, members, by_rule, given.currency, log.records, log.notes)
    if out is not None:
        _save(result, period, out)
    return result


def _period(read: NetMeters, given: Mapping[str, Price], keys: ShareKeys, log: InputLog) -> SharingPeriod:
    """Read the prices over the meters' time, and join the two."""
    try:
        currency = Currency.named(keys.currency, keys.currency_per_eur)
    except ValueError as error:
        raise InputError(str(error)) from None
    by_step = {key: _price(key, price, read.timeline, keys, currency, log)[None] for key, price in given.items()}
    for key in ("network_fee", "levies"):
        if by_step[key].min() < 0:
            raise InputError(f"`{key}` should be 0 or more, not {by_step[key].min():g}")
    energy = by_step["buy"] - by_step["network_fee"] - by_step["levies"]
    if energy.max() < -1e-12 and by_step["buy"].max() >= 0:
        raise InputError("`network_fee` and `levies` are parts of `buy`, and exceed it; give the whole price as `buy`")
    amounts = {key: getattr(keys, key) or 0 for key in ("price_per_kwh", "compensation_per_kwh", "incentive_per_kwh")}
    for key, amount in (amounts | {"limits_per_kwh": max(keys.limits_per_kwh.values(), default=0)}).items():
        if amount > CENTS_FACTOR * by_step["buy"].max() > 0:
            raise InputError(f"{key}: {amount:g} is far above `buy`; give all prices in the same unit")
    prices = RetailPrices(**by_step, energy=energy, feed_in=by_step["sell"], per_eur=currency.per_eur)
    return SharingPeriod(read.members, read.net_kwh, prices, read.timeline, keys, keys.seed)


def _price(key: str, given: Price, timeline: Timeline, keys: ShareKeys, currency: Currency, log: InputLog) -> Floats:
    """Return a price by step. A file's stamps are read in the meters' time zone unless it has keys of its own."""
    if isinstance(given, Real):
        if isinstance(given, bool) or not isfinite(given):
            raise InputError(f"`{key}` should be a price per kWh or a file, not {given}")
        return np.full(timeline.steps, float(given))
    own = given if isinstance(given, Mapping) else {"file": given}
    source = PriceSource.parse({"timezone": keys.timezone, "unit": keys.price_unit, **own}, key)
    try:
        per_kwh = source.read_prices(currency, key, log).on(timeline, range(timeline.steps), log.notes)
    except InputError as error:
        problem = (
            str(error).replace("`unit`", "`price_unit`").replace("Change `start` or the run's length, or give", "Give")
        )
        raise InputError(f"`{key}`: {problem.replace('the run', 'the meters')}") from None
    return source.with_fees(per_kwh, timeline)


def _is_in_cents(period: SharingPeriod) -> bool:
    return bool(np.median(period.prices.buy) > MAX_RATE * period.prices.per_eur)


def _rules_to_apply(period: SharingPeriod, compare: bool, notes: list[str]) -> list[str]:
    """List the period's own rule, or with `compare` all that are worth applying."""
    own, left_out = period.keys.sharing, set()
    if period.net_kwh.size > MOST_CELLS and compare and own != "shapley":
        left_out.add("shapley")
        notes.append("The rule shapley is left out, since it would take minutes; ask for it by its name.")
    if _is_in_cents(period) and period.keys.incentive_per_kwh is None:
        if period.keys.pays_incentive:
            raise InputError("the prices seem to be in cents, and the incentive is not; set `incentive_per_kwh`")
        left_out |= {name for name, statute in STATUTES.items() if statute.pays_incentive}
    return [rule for rule in SHARING_RULES if rule not in left_out] if compare else [own]


def _notes(period: SharingPeriod, rules: list[str]) -> Iterator[str]:
    """Yield what a reader must know of these meters and prices under these rules."""
    prices, minutes, statute = period.prices, period.timeline.step_minutes, period.keys.statute
    if not period.export_kwh.any():
        yield "Nobody exports, so nothing is shared. Export must be negative in the meter file."
    if _is_in_cents(period):
        yield "The prices seem to be in cents. If so, so are all amounts, and Italy's incentive must be given."
    if steps := int((prices.sell > prices.buy).sum()):
        yield f"In {steps:,} steps export pays more than import costs, so sharing loses money there."
    if minutes > (statute.interval_minutes if statute else 60):
        yield f"The meters' steps of {minutes} minutes are longer than a community's, which overstates shared energy."
    yield from idle_keys_note(period.keys)
    plants = [name for name, consumes in zip(period.members, are_consumers(period), strict=True) if not consumes]
    if plants and period.keys.has_static_key and not period.keys.weights:
        yield f"The static key has equal parts for all but {listed(plants)}, who hardly import. See `weights`."
    if statute:
        yield statute.caveat
    if STATUTES.keys() & set(rules) and not (prices.network_fee.any() or prices.levies.any()):
        yield "Without `network_fee` and `levies`, the countries' rules leave no fees to pay, and save too much."
    if "shapley" in rules and len(period.members) > MOST_EXACT_MEMBERS:
        yield f"The Shapley values are sampled from {period.keys.samples} orders of joining; see `standard_error`."
    if period.net_kwh.size > MOST_CELLS:
        yield "There are too many readings to look for groups that would gain by leaving; give a shorter time for that."


def _save(result: Sharing, period: SharingPeriod, out: str | Path) -> None:
    from ...report.sharing import render

    with draft_folder(out, overwrite=True) as draft:
        write_table(result.members, draft / "members.csv")
        write_table(result.rules, draft / "rules.csv")
        facts = {key: getattr(result, key) for key in ("rule", "currency", "bills", "inputs", "warnings")}
        write_versioned(draft / SHARING_MARK, **facts, versions=versions())
        (draft / "report.html").write_text(render(result, period), encoding="utf-8")
