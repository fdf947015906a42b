"""One double-entry ledger for every payment."""

from dataclasses import dataclass, field
from datetime import datetime

import pandas as pd

PARTIES = DSO, WHOLESALE, STATE, HEAT_SUPPLIER = "dso", "wholesale", "state", "heat_supplier"


@dataclass
class Ledger:
    entries: list[tuple[datetime, str, str, str, float]] = field(default_factory=list)

    def pay(self, time: datetime, payer: str, payee: str, kind: str, amount: float) -> None:
        """A negative amount is a payment the other way, so that every entry is positive."""
        if amount < 0:
            payer, payee = payee, payer
        if abs(amount) > 1e-12:
            self.entries.append((time, payer, payee, kind, abs(float(amount))))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.entries, columns=["time", "payer", "payee", "kind", "amount"])
