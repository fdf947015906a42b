"""What is refused or warned of in a run's energy communities, before anything is simulated."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...agents.community.membership import Community, titled
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.time.timeline import Timeline
from ...market.sharing.coalitions import MOST_EXACT_MEMBERS
from ...market.sharing.keys import AUCTIONS
from ...market.sharing.period import SharingPeriod
from ...market.sharing.rules import idle_keys_note
from ...market.tariffs.retail import Tariff
from ..inputs.population.homes import HomeSpec
from ..scenario.display import counted

OVERSTATED = "the homes change their plans, so `saving` overstates their gain; `feederflex community` measures it."


def community_notes(
    communities: Sequence[Community], specs: Sequence[HomeSpec], spot_per_kwh: Floats, timeline: Timeline
) -> Iterator[str]:
    """Yield the warnings on each community over the run's timeline. Raise an InputError for a rule that will fail."""
    for community in communities:
        # One member of each tariff is enough for the prices.
        kinds = {repr((member.tariff, member.relieved)): member for member in community.members}
        few = Community(community.name, community.keys, tuple(kinds.values()), per_eur=community.per_eur)
        period = few.period(np.zeros((len(kinds), timeline.steps)), spot_per_kwh, timeline)
        _check_prices(community.name, period)
        notes = [*_on_the_rule(community, period), *_on_the_response(community, period, specs)]
        yield from (f"In {titled(community.name)}, {note}" for note in notes)
        yield from idle_keys_note(community.keys)
        if statute := community.keys.statute:
            yield statute.caveat


def asset_notes(spec: HomeSpec, tariff: Tariff, spot_per_kwh: Floats, timeline: Timeline) -> Iterator[str]:
    """Warn of a battery that can buy energy for less than a feed-in tariff pays, and so profits by reselling it."""
    rates = tariff.rates(spot_per_kwh, timeline)
    has_support = tariff.feed_in_per_kwh != "spot" or tariff.feed_in_bonus_per_kwh > 0
    if spec.equipment.battery and has_support and rates.buy_per_kwh.min() < rates.sell_per_kwh.max():
        yield f"The asset {spec.name} can resell energy from the grid at the feed-in tariff, which inflates its profit."


def _check_prices(name: str, period: SharingPeriod) -> None:
    """Refuse prices for which the supply-demand ratio is not defined, now and not on the day on which they come."""
    lowest = min((period.forgone_per_kwh + period.keys.compensation_per_kwh).min(), period.value_per_kwh.min())
    if period.keys.sharing == "supply-demand-ratio" and lowest < 0:
        raise InputError(
            f"{name}: supply-demand-ratio is not defined for negative prices, and this run's go down to {lowest:.4g}; "
            "set a fixed tariff.feed_in_per_kwh, raise compensation_per_kwh, or choose another rule"
        )


def _on_the_rule(community: Community, period: SharingPeriod) -> Iterator[str]:
    keys, statute, minutes = community.keys, community.keys.statute, period.timeline.step_minutes
    if (period.value_per_kwh.min(axis=0) < period.forgone_per_kwh.max(axis=0)).any():
        yield "a shared kWh is at times worth less to an importer than its exporter forgoes, so sharing can lose money."
    if statute and minutes > statute.interval_minutes:
        yield f"the law shares within {statute.interval_minutes} minutes, so steps of {minutes} overstate sharing."
    if statute and statute.caps_export_credit:
        yield "the monthly cap on export credit is left out, since a run bills each day. `share` applies it."
    if keys.sharing == "shapley" and len(community.members) > MOST_EXACT_MEMBERS:
        yield "the Shapley values are sampled; the table `members` has their `standard_error`."


def _on_the_response(community: Community, period: SharingPeriod, specs: Sequence[HomeSpec]) -> Iterator[str]:
    response = community.keys.responds_by
    if response == "after-the-fact":
        return
    yield OVERSTATED
    groups = [specs[number].group for number in community.numbers]
    if count := sum(one.controller != "ems" or one.ems.objective.weights.money_weight != 1 for one in groups):
        yield f"{counted(count, 'home')} without an EMS that minds only money will share, but not respond."
    if response == "expected-price" and community.keys.sharing in ("marginal", *AUCTIONS):
        yield "the price jumps between its bounds, so homes that take it as given overshoot, and may well lose by it."
    has_one_price = all(np.ptp(price, axis=0).max() < 1e-9 for price in (period.value_per_kwh, period.forgone_per_kwh))
    if response == "joint-optimum" and not has_one_price:
        yield "tariffs differ, so the joint optimum and its bound are for the mean gain on a shared kWh."
