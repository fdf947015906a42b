"""Messages, clearing, tariffs and settlement. It exports the four tables of market design, for users to extend."""

from .design.baselines import BASELINES, Baseline, Meters
from .design.pricing import PRICINGS, Sale
from .design.products import PRODUCTS, Product, Reserve
from .design.settlement_rules import SETTLEMENTS, Delivery

__all__ = [
    "BASELINES",
    "PRICINGS",
    "PRODUCTS",
    "SETTLEMENTS",
    "Baseline",
    "Delivery",
    "Meters",
    "Product",
    "Reserve",
    "Sale",
]
