"""Messages, clearing, tariffs and settlement. It exports the tables of market design, for users to extend."""

from .design.baselines import BASELINES, Baseline, Meters
from .design.bidders import BIDDERS, Bid, Bidder, SellerDay, SellerResult, SellerView
from .design.clearing_rules import CLEARINGS, ClearingRule, OfferBook
from .design.pricing import PRICINGS, Sale
from .design.products import PRODUCTS, Product, Reserve
from .design.settlement_rules import SETTLEMENTS, Delivery
from .sharing.period import Allocation, SharingPeriod
from .sharing.rules import SHARING_RULES

__all__ = [
    "BASELINES",
    "BIDDERS",
    "CLEARINGS",
    "PRICINGS",
    "PRODUCTS",
    "SETTLEMENTS",
    "SHARING_RULES",
    "Allocation",
    "Baseline",
    "Bid",
    "Bidder",
    "ClearingRule",
    "Delivery",
    "Meters",
    "OfferBook",
    "Product",
    "Reserve",
    "Sale",
    "SellerDay",
    "SellerResult",
    "SellerView",
    "SharingPeriod",
]
