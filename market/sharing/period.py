"""What a sharing rule is given, a `SharingPeriod`, and what it returns, an `Allocation`.

Fees fall on metered energy. A member pays its usual tariff for what its meter shows, and gets back some of that for
each kWh that the rule allocates to it. So no trade within the community, however often repeated, bears a fee.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.parameters import suggest
from ...core.random_streams import stream
from ...core.time.timeline import Timeline
from .keys import RuleKeys
from .statutes import italian_incentive


@dataclass(frozen=True)
class RetailPrices:
    """The members' prices per kWh, each by member and step, or in a single row that holds for all."""

    buy: Floats
    sell: Floats
    """`buy` and `sell` are the whole prices of import and export at the meter."""
    energy: Floats
    network_fee: Floats
    levies: Floats
    """`energy`, `network_fee` and `levies` are the parts of the import price before VAT."""
    feed_in: Floats
    """What the supplier pays for export, before any fee on it."""
    vat: Floats | float = 0.0
    per_eur: float = 1.0
    """The worth of a euro in the prices' currency."""


class Relief(NamedTuple):
    """`Relief` is what a member saves on each shared kWh that it receives, by who gives that up."""

    supplier: Floats
    network_fee: Floats
    levies: Floats
    """The waived levies, and the VAT on all that is no longer paid."""
    incentive: Floats


@dataclass(frozen=True)
class Allocation:
    """An `Allocation` is the outcome of a sharing rule. Its first three arrays are by member and step."""

    received_kwh: Floats
    given_kwh: Floats
    """`received_kwh` and `given_kwh` are the parts of the metered import and export that count as shared."""
    payments: Floats
    """What each member pays the others. They add up to zero."""
    lost_credit: Floats | float = 0.0
    """By member, how much more pay for export a law lets the supplier keep than it would alone."""
    standard_error: Floats | float = 0.0
    """By member, the standard error of its total payment, if the rule samples."""


@dataclass(frozen=True)
class SharingPeriod:
    """A `SharingPeriod` holds the meters and prices of a community's members over one billing period.

    A sharing rule is a function that takes one and returns an `Allocation`, most easily by `at_price`. For example:

        @SHARING_RULES.register("one-third")
        def one_third(period: SharingPeriod) -> Allocation:
            return period.at_price(period.floor_per_kwh + (period.ceiling_per_kwh - period.floor_per_kwh) / 3)
    """

    members: tuple[str, ...]
    net_kwh: Floats
    """The metered import less export, by member and step."""
    prices: RetailPrices
    timeline: Timeline
    keys: RuleKeys
    seed: int = 1

    @cached_property
    def import_kwh(self) -> Floats:
        """The metered import, by member and step."""
        return np.maximum(self.net_kwh, 0)

    @cached_property
    def export_kwh(self) -> Floats:
        """The metered export, by member and step."""
        return self.import_kwh - self.net_kwh

    @cached_property
    def demand_kwh(self) -> Floats:
        """The members' summed import, by step. Under a law with longer intervals, that of the step's whole interval."""
        return self.over_intervals(self.import_kwh.sum(axis=0))

    @cached_property
    def supply_kwh(self) -> Floats:
        """The same for export."""
        return self.over_intervals(self.export_kwh.sum(axis=0))

    @cached_property
    def relief(self) -> Relief:
        """What a member saves on a kWh that it receives, before paying the others for it."""
        prices, keys, (network_share, levies_share) = self.prices, self.keys, self.keys.waived
        nothing = np.zeros((1, self.timeline.steps))
        supplier, incentive = prices.energy, nothing
        if keys.pays_incentive:
            by_law = italian_incentive(prices.feed_in.mean(axis=0, keepdims=True), prices.per_eur)
            supplier, incentive = (
                nothing,
                by_law if keys.incentive_per_kwh is None else nothing + keys.incentive_per_kwh,
            )
        network_fee, levies = network_share * prices.network_fee, levies_share * prices.levies
        return Relief(supplier, network_fee, levies + prices.vat * (supplier + network_fee + levies), incentive)

    @cached_property
    def value_per_kwh(self) -> Floats:
        """The most that each member would pay for a shared kWh: its retail price less the fees that stay on it."""
        return np.asarray(sum(self.relief))

    @cached_property
    def forgone_per_kwh(self) -> Floats:
        """The least that each member would take for a kWh that it gives: the feed-in price that it then loses."""
        return 0 * self.prices.feed_in if self.keys.pays_incentive else self.prices.feed_in

    @cached_property
    def ceiling_per_kwh(self) -> Floats:
        """The importers' mean `value_per_kwh`, by step."""
        return _weighted_mean(self.value_per_kwh, self.import_kwh)

    @cached_property
    def floor_per_kwh(self) -> Floats:
        """The exporters' mean `forgone_per_kwh`, by step."""
        return _weighted_mean(self.forgone_per_kwh, self.export_kwh)

    @property
    def mid_market_per_kwh(self) -> Floats:
        """The price halfway between floor and ceiling, by step."""
        return (self.floor_per_kwh + self.ceiling_per_kwh) / 2

    def at_price(self, price_per_kwh: Floats | float, received_kwh: Floats | None = None) -> Allocation:
        """Allocate energy pro rata, and have those who receive it pay those who give it.

        Args:
            price_per_kwh: The price of shared energy before any fees: one number, or one for each step.
            received_kwh: What each member receives in each step. By default all that can be shared is, in proportion
                to the members' import.

        Returns:
            The `Allocation`, in which each exporter gives the same share of its export.
        """
        if received_kwh is None:
            shared_kwh = np.minimum(self.demand_kwh, self.supply_kwh)
            received_kwh = self.import_kwh * ratio(shared_kwh, self.demand_kwh)
        else:
            shared_kwh = self.over_intervals(received_kwh.sum(axis=0))
        given_kwh = self.export_kwh * ratio(shared_kwh, self.supply_kwh)
        return Allocation(received_kwh, given_kwh, self.interval_mean(price_per_kwh) * (received_kwh - given_kwh))

    def savings(self, allocation: Allocation) -> Floats:
        """Return what each member saves in each step against billing its meter alone, before any lost credit."""
        savings = self.value_per_kwh * allocation.received_kwh
        savings -= self.forgone_per_kwh * allocation.given_kwh
        savings -= allocation.payments
        return savings

    def bills_alone(self) -> Floats:
        """Return what each member would pay for its meter's energy without the community."""
        earned = by_member(self.prices.sell, self.export_kwh) - self.credit_lost_alone
        return by_member(self.prices.buy, self.import_kwh) - earned

    @cached_property
    def credit_lost_alone(self) -> Floats | float:
        """By member, the pay for export that the law would let its supplier keep without the community."""
        if not (self.keys.statute and self.keys.statute.caps_export_credit):
            return 0.0
        return self.credit_beyond_cap(self.prices.feed_in * self.export_kwh, self.import_kwh)

    def credit_beyond_cap(self, credit: Floats, bought_kwh: Floats) -> Floats:
        """Return by member how far the pay for export exceeds the energy bought in whole months, if the law caps it."""
        excess = np.zeros(len(self.members))
        if self.keys.statute and self.keys.statute.caps_export_credit:
            # With the steps before and after the period, a month that goes on outside it is told from a whole one.
            before, *months, after = self.timeline.window(-1, self.timeline.steps + 2).local.to_period("M").asi8
            by_step = credit - self.prices.energy * bought_kwh
            for month in sorted(set(months) - {before, after}):
                excess += np.maximum(by_step @ np.equal(months, month).astype(float), 0)
        return excess

    @cached_property
    def interval_starts(self) -> Ints:
        """The first step of each interval within which export and import count as simultaneous."""
        minutes = self.keys.statute.interval_minutes if self.keys.statute else 0
        if minutes <= self.timeline.step_minutes:
            return np.arange(self.timeline.steps)
        return np.flatnonzero(np.diff(self.timeline.edges_s[:-1] // (60 * minutes), prepend=-np.inf))

    def over_intervals(self, by_step: Floats) -> Floats:
        """Replace each step's value by the sum over its interval. The last axis is the step."""
        starts = self.interval_starts
        if len(starts) == self.timeline.steps:
            return by_step
        lengths = np.diff(starts, append=self.timeline.steps)
        return np.repeat(np.add.reduceat(by_step, starts, axis=-1), lengths, axis=-1)

    def interval_mean(self, by_step: Floats | float) -> Floats:
        """Replace each step's value by the mean over its interval."""
        ones = np.ones(self.timeline.steps)
        return self.over_intervals(by_step * ones) / self.over_intervals(ones)

    def by_name(self, given: dict[str, float], key: str) -> Floats:
        """Lay out the values of a key by member, with NaN for those that it leaves out. Refuse a name of no member."""
        check_members(given, self.members, key)
        return np.array([given.get(name, np.nan) for name in self.members])

    def random(self, purpose: str) -> np.random.Generator:
        """Return a generator that depends only on the seed, the period's start and the purpose."""
        return stream(self.seed, "sharing", purpose, self.timeline.start)

    @property
    def in_name_order(self) -> Ints:
        """The members' numbers sorted by name, for draws that must not depend on the order in which they are listed."""
        return np.argsort(self.members)


def check_members(names: dict[str, float], members: tuple[str, ...], key: str) -> None:
    """Refuse a key that names somebody who is no member."""
    for name in names.keys() - set(members):
        raise InputError(f"{key}: '{name}' is no member; {suggest(name, list(members[:50]))}")


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide two arrays, with 0 where the denominator is 0."""
    numerator, denominator = np.broadcast_arrays(numerator, denominator)
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=denominator != 0)


def by_member(price_per_kwh: Floats, energy_kwh: Floats) -> Floats:
    """Return each member's energy times its price, summed over the steps. One row of prices may stand for all."""
    return np.asarray(np.einsum("it,it->i", np.broadcast_to(price_per_kwh, energy_kwh.shape), energy_kwh))


def _weighted_mean(price_per_kwh: Floats, energy_kwh: Floats) -> Floats:
    """Return the members' mean price in each step, weighted by their energy where they have any."""
    if len(price_per_kwh) == 1:
        return np.asarray(price_per_kwh[0])
    total_kwh = energy_kwh.sum(axis=0)
    weighted = ratio((price_per_kwh * energy_kwh).sum(axis=0), total_kwh)
    return np.where(total_kwh > 0, weighted, price_per_kwh.mean(axis=0))
