"""Messages, clearing, tariffs and settlement. It exports the four tables of market design, for users to extend."""

from .flexibility.baselines import BASELINES, Baseline, Meters
from .flexibility.penalties import SETTLEMENTS, Delivery
from .flexibility.pricing import PRICINGS, Sale
from .flexibility.products import PRODUCTS, Product, Reserve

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
