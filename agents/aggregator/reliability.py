"""What an aggregator learns of its homes' reliability, which is the chance that a home carries out an order."""

from collections.abc import Sequence

from ...market.services import Compliance

POOLED_EVENTS = 10
"""The weight, in events, of the whole portfolio's record in the estimate for one home."""
LEAST_RELIABILITY = 0.05


def reliabilities(records: Sequence[Compliance]) -> list[float]:
    """Estimate each home's reliability from its record. A short one is shrunk toward that of all these homes.

    This is the mean of a beta distribution whose prior is the portfolio's share of kept events.
    """
    whole = Compliance.total(records)
    pooled = whole.kept / whole.events if whole.events else 1.0
    return [
        max((record.kept + POOLED_EVENTS * pooled) / (record.events + POOLED_EVENTS), LEAST_RELIABILITY)
        for record in records
    ]
