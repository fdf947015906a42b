"""The table of sharing rules, to which users add their own, and the checked call of one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field, field_validator

from ...core.errors import PluginError
from ...core.plugins import naming, read_only
from ...core.registry import Registry
from .coalitions import shapley
from .distribution_keys import dynamic_key, static_key
from .double_auction import double_auction
from .internal_prices import bill_sharing, marginal, mid_market, supply_demand_ratio
from .keys import RuleKeys
from .period import Allocation, SharingPeriod
from .statutes import STATUTES

SharingRule = Callable[[SharingPeriod], Allocation]
"""A function that takes the members' meters and prices, and says who gets and pays what."""

SHARING_RULES: Registry[SharingRule] = Registry(
    "sharing rule",
    {
        "mid-market": mid_market,
        "supply-demand-ratio": supply_demand_ratio,
        "bill-sharing": bill_sharing,
        "marginal": marginal,
        "shapley": shapley,
        "double-auction": double_auction,
        "zero-intelligence": double_auction,
        "dynamic-key": dynamic_key,
        "static-key": static_key,
        **{name: static_key if statute.key == "static" else dynamic_key for name, statute in STATUTES.items()},
    },
)


class SharingKeys(RuleKeys):
    """A sharing rule with its keys."""

    sharing: str = Field("mid-market", description=f"{', '.join(SHARING_RULES)}, or one of your own")

    @field_validator("sharing")
    @classmethod
    def _known(cls, name: str) -> str:
        return SHARING_RULES.known(name)


def idle_keys_note(keys: RuleKeys) -> list[str]:
    """Return a warning if keys are set that the rule does not read. A user's rule may read any."""
    idle = keys.idle_keys() if keys.sharing in SHARING_RULES.built_in else []
    return [f"Under {keys.sharing}, these keys have no effect: {', '.join(idle)}."] if idle else []


def allocate(period: SharingPeriod) -> Allocation:
    """Apply the period's rule. A user's rule that loses or makes up energy or money raises a `PluginError`."""
    name = period.keys.sharing
    if name in SHARING_RULES.built_in:
        return SHARING_RULES[name](period)
    label = f"the sharing rule '{name}'"
    prices = {key: read_only(value) for key, value in vars(period.prices).items() if isinstance(value, np.ndarray)}
    with naming(label):
        shown = replace(period, net_kwh=read_only(period.net_kwh), prices=replace(period.prices, **prices))
        allocation = SHARING_RULES[name](shown)
    if fault := _fault(period, allocation):
        raise PluginError(f"{label} {fault}")
    return allocation


def _fault(period: SharingPeriod, allocation: object) -> str | None:
    """Say what is wrong with the result of a user's rule, if anything."""
    if not isinstance(allocation, Allocation):
        return f"gave {allocation!r:.60}; it should give an Allocation, such as `period.at_price(0.15)`"
    received, given, payments = arrays = allocation.received_kwh, allocation.given_kwh, allocation.payments
    if not all(np.shape(array) == period.net_kwh.shape and np.isfinite(array).all() for array in arrays):
        return f"should give finite numbers by member and step, in the shape {period.net_kwh.shape}"
    for shared, metered in ((received, period.import_kwh), (given, period.export_kwh)):
        if (shared < -1e-9).any() or (shared > metered + 1e-9).any():
            return "shares energy that a meter does not show; keep it between 0 and the import or export"
    if not np.allclose(received.sum(axis=0), given.sum(axis=0), atol=1e-6):
        return "lets the members receive other than they give; the two must be equal in each step"
    if abs(payments.sum()) > 1e-6 * max(np.abs(payments).sum(), 1):
        return f"has payments that add up to {payments.sum():.4g}; among the members they must add up to 0"
    return None
