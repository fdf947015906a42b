"""The commands that solve a single book or home."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson
from .terminal import print_json, print_table


def clear_command(
    book: Annotated[Path, typer.Argument(metavar="BOOK.json", help="Requests and offers.")],
    pricing: Annotated[str, typer.Option(help="pay-as-bid, uniform, vcg or fixed.")] = "pay-as-bid",
    as_json: AsJson = False,
) -> None:
    """Clear one book of sealed bids, and price it."""
    from ..studies.order_book import clear

    cleared = clear(book, pricing)
    if as_json:
        return print_json(asdict(cleared))
    rows = [
        ("Offers accepted", f"{sum(map(bool, cleared.accepted.values()))} of {len(cleared.accepted)}"),
        ("What they ask", f"{cleared.cost:,.4f} EUR"),
        ("What the sellers are paid", f"{sum(cleared.payments.values()):,.4f} EUR"),
        ("Left unmet", f"{cleared.unmet_kwh:,.3f} kWh"),
    ]
    print_table(f"{book.name}, {pricing}", rows, cleared.warnings)
    return typer.echo("Add --json for every offer, seller and request.")


def plan_command(
    home: Annotated[Path, typer.Argument(metavar="HOME.yaml", help="The home and its tariff.")], as_json: AsJson = False
) -> None:
    """Find the cheapest plan of one home, with perfect foresight."""
    from ..studies.home_plan import plan_home

    plan = plan_home(home)
    if as_json:
        return print_json(asdict(plan))
    rows = [
        ("Cost", f"{plan.cost:.4f} {plan.currency}"),
        ("Highest and lowest net power", f"{max(plan.grid_kw):.2f} and {min(plan.grid_kw):.2f} kW"),
        ("Needs left unmet", f"{plan.shortfall_kwh:.2f} kWh"),
        ("Rooms outside the comfort band", f"{plan.discomfort_kh:.2f} K h"),
        ("Status", f"{plan.status}, within {plan.gap:.4f} {plan.currency}"),
    ]
    print_table(f"{home.name}, {len(plan.grid_kw)} steps", rows, plan.warnings)
    return typer.echo("Add --json for the power in every step.")
