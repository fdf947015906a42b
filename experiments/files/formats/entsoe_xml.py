"""ENTSO-E's market documents of day-ahead prices (A44) and imbalance prices (A85)."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from ....core.errors import InputError
from ..cells.sheet import Grid
from ..cells.size_limits import check_count

MAX_POINTS = 2_000_000
HEADER = ["start", "end", "area", "resolution", "sequence", "category", "price", "unit"]
_CATEGORIES = {"A04": "surplus", "A05": "shortage"}


def entsoe_grids(root: Element, origin: str) -> list[Grid]:
    """Make a table with a row for each price. The list is empty if the document has none."""
    if reason := _text(root, "Reason/{*}text"):
        raise InputError(f"{origin} has no prices, but the answer: {reason:.200}")
    rows = [HEADER]
    try:
        for series in root.iterfind("{*}TimeSeries"):
            for period in series.iterfind("{*}Period"):
                rows += _rows(series, period, len(rows), origin)
    except (ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{origin}: a Period cannot be read ({error}); download it again") from None
    return [Grid.of_rows("XML", rows, titles=["ENTSO-E market document"], headed=True)] if len(rows) > 1 else []


def _rows(series: Element, period: Element, so_far: int, origin: str) -> Iterator[list[str]]:
    """Under the curve type A03, a position that is left out repeats the price before it."""
    start, end = (datetime.fromisoformat(_text(period, f"timeInterval/{{*}}{edge}")) for edge in ("start", "end"))
    if not (length := re.fullmatch(r"PT([1-9]\d*)([MH])", resolution := _text(period, "resolution"))):
        raise ValueError(f"its resolution is '{resolution}', and not in minutes or hours")
    step = timedelta(minutes=int(length[1]) * (60 if length[2] == "H" else 1))
    count, repeats = (end - start) // step, _text(series, "curveType") == "A03"
    area = _text(series, "in_Domain.mRID")
    sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position")
    unit = f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name')}"
    for category, prices in (curves := _curves(period)).items():
        check_count(so_far + count * len(curves), MAX_POINTS, "prices", origin)
        if min(prices) < 1 or max(prices) > count:
            raise ValueError(f"that from {start:%Y-%m-%d} has positions outside 1 to {count}")
        price = ""
        for n in range(count):
            price, edges = prices.get(n + 1, price * repeats), (start + n * step, start + (n + 1) * step)
            yield [*(edge.isoformat() for edge in edges), area, resolution, sequence, category, price, unit]


def _curves(period: Element) -> dict[str, dict[int, str]]:
    curves: dict[str, dict[int, str]] = {}
    for point in period.iterfind("{*}Point"):
        if price := _text(point, "price.amount") or _text(point, "imbalance_Price.amount"):
            category, position = _text(point, "imbalance_Price.category"), int(_text(point, "position"))
            if curves.setdefault(_CATEGORIES.get(category, category), {}).setdefault(position, price) != price:
                raise ValueError(f"position {position} has two prices")
    return curves


def _text(element: Element, path: str) -> str:
    return (element.findtext(f"{{*}}{path}") or "").strip()
