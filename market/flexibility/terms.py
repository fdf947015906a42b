"""The market's product, pricing rule and baseline, as the `Marketplace` and its gaming sellers call them.

Users may supply each. So `naming` adds a choice's name to any error that it raises, and `finite` refuses a result
that is not finite or has the wrong shape.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.plugins import finite, naming, read_only
from ..design.baselines import BASELINES, Meters
from ..design.pricing import PRICINGS, uniform, uniform_within_ceiling
from ..design.products import PRODUCTS, Reserve
from ..mechanisms import Mechanism


class MarketTerms:
    """`MarketTerms` say from what load relief counts, and what is paid for it. `connection_kw` is by home."""

    def __init__(self, rules: Mechanism, connection_kw: Floats) -> None:
        self._connection_kw = connection_kw
        self._product = PRODUCTS[rules.product_name](rules.product)
        self._product_label = f"the product '{rules.product_name}'"
        rule = PRICINGS[rules.pricing_name]
        self.pricing = uniform_within_ceiling if rule is uniform else rule
        self.baseline = BASELINES[rules.baseline.name](rules.baseline)
        self._baseline_label = f"the baseline '{rules.baseline.name}'"

    def reference_kw(self, baseline_kw: Floats) -> tuple[Floats, Floats]:
        """Return the product's two loads from which relief counts: under a limit on consumption, and on export."""
        with naming(self._product_label):
            given = self._product.reference_kw(read_only(baseline_kw), read_only(self._connection_kw))
        complaint = f"{self._product_label} should give a pair of references by home and step"
        high_kw, low_kw = finite(given, (2, *baseline_kw.shape), complaint)
        return high_kw, low_kw

    def rests_on_baseline(self, power_kw: Floats) -> bool:
        """Tell whether the reference moves with the baseline around this net load. A capacity limit's does not."""
        return not np.array_equal(self.reference_kw(power_kw), self.reference_kw(power_kw + 1))

    def fees(self, reserve: Reserve) -> Floats:
        """Return the product's fee for each home for one day."""
        with naming(self._product_label):
            fees = self._product.fees(reserve)
        homes = len(self._connection_kw)
        complaint = f"{self._product_label} should give its fees by home"
        return finite(np.full(homes, fees) if np.isscalar(fees) else fees, (homes,), complaint)

    def estimate_kw(self, meters: Meters) -> Floats:
        """Return the baseline's estimate by home and step of a finished day."""
        with naming(self._baseline_label):
            given = self.baseline.estimate_kw(meters)
        return finite(given, meters.grid_kw.shape, f"{self._baseline_label} should give kW by home and step")
