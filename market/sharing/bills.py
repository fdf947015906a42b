"""The members' bills for one billing period, split by who gives up what for the shared energy."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .period import Allocation, SharingPeriod, by_member


@dataclass(frozen=True)
class MemberBills:
    """`MemberBills` hold energy and money by member, each summed over a period."""

    import_kwh: Floats
    export_kwh: Floats
    received_kwh: Floats
    given_kwh: Floats
    alone: Floats
    """What the same meter would cost without the community."""
    supplier_refund: Floats
    """What the supplier no longer bills for energy, less the feed-in pay that it no longer owes."""
    network_fee_relief: Floats
    levies_relief: Floats
    incentive: Floats
    paid_to_members: Floats
    standard_error: Floats
    """The standard error of that payment under a rule that samples, and else 0."""

    @classmethod
    def of(cls, period: SharingPeriod, allocation: Allocation) -> "MemberBills":
        """Add up what a rule has allocated in a period."""
        received_kwh, relief = allocation.received_kwh, period.relief
        forgone = by_member(period.forgone_per_kwh, allocation.given_kwh) + allocation.lost_credit
        return cls(
            import_kwh=period.import_kwh.sum(axis=1),
            export_kwh=period.export_kwh.sum(axis=1),
            received_kwh=received_kwh.sum(axis=1),
            given_kwh=allocation.given_kwh.sum(axis=1),
            alone=period.bills_alone(),
            supplier_refund=by_member(relief.supplier, received_kwh) - forgone,
            network_fee_relief=by_member(relief.network_fee, received_kwh),
            levies_relief=by_member(relief.levies, received_kwh),
            incentive=by_member(relief.incentive, received_kwh),
            paid_to_members=allocation.payments.sum(axis=1),
            standard_error=np.zeros(len(period.members)) + allocation.standard_error,
        )

    @property
    def saving(self) -> Floats:
        """What each member pays less than alone."""
        from_outside = self.supplier_refund + self.network_fee_relief + self.levies_relief + self.incentive
        return from_outside - self.paid_to_members

    def columns(self) -> dict[str, Floats]:
        """Return all amounts by their names in a result table."""
        return {**vars(self), "saving": self.saving, "bill": self.alone - self.saving}
