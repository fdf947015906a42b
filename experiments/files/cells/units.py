"""Units as headers name them, and their worth in the units of a run."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from .words import words

Quantity = Literal["price", "power", "carbon", "temperature", "irradiance"]
"""In a run they are in EUR/kWh, kW, kg/kWh, C and W/m2."""

EXAMPLES: dict[Quantity, str] = {
    "price": "EUR/MWh, EUR/kWh or ct/kWh, or the like in its own currency",
    "power": "kW or W, or kWh or Wh for the energy of each interval",
    "carbon": "g/kWh or kg/kWh",
    "temperature": "C",
    "irradiance": "W/m2",
}
"""For temperature and irradiance, the one is also the default."""

_KILO = {"k": ("k", 1.0), "m": ("M", 1e3), "g": ("G", 1e6), "": ("", 1e-3)}
_SMALL_CHANGE = {
    r"cts?|cents?|centimes?|centimos?|centesimi|euro? ?(?:cents?|cts?)|c ?eur|snt": ("ct", "EUR"),
    r"pence|gbx": ("p", "GBP"),
    r"ore|øre": ("øre", "kroner"),
    r"rp|rappen": ("Rp", "CHF"),
}
_LETTERS = {"p": " pence", "c": " ct"}
_CURRENCY = (
    r"\b(?:price)?(dkk|sek|nok|gbp|chf|pln|czk|huf|ron|bgn|isk|rsd|uah|usd|aud|nzd|cad|jpy|cny|inr|brl|zar|kr|eur)(?:os?)?\b"
    r"|price(dkk|eur)\b"
)
_PRICE = r"\b(prices?|preise?|prix|prijs|pris|precio|prezzo|tariff?)\b"
_REGISTER = r"\b(low|normal|high|day|night|peak|consumption|usage)\b.*\btariff?\b"
_REGISTER += r"|\btariff? (t?\d|[ab]|ht|nt|low|normal|high|day|night)\b"
_GRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lbs": 0.45359237, "lb": 0.45359237}
_RADIATION = {"w m2": ("W/m2", 1), "kw m2": ("kW/m2", 1e3), "wh m2": ("Wh/m2", 1), "kwh m2": ("kWh/m2", 1e3)}
_RADIATION |= {"j m2": ("J/m2", 1 / 3600), "kj m2": ("kJ/m2", 1 / 3.6), "mj m2": ("MJ/m2", 1e3 / 3.6)}
_RADIATION |= {"j cm2": ("J/cm2", 10 / 3.6)}


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    worth: float = 1.0
    zero: float = 0.0
    summed: bool = False
    """Whether a value is an interval's total, as energy is, and not its mean."""
    currency: str = "EUR"


@lru_cache(maxsize=2**15)
def unit_in(text: str) -> Unit | None:
    # P or C alone, as in P (kWh), is far more often a name than pence or cents.
    text = re.sub(r"(?i)(?<![a-z])([pc])[ _]?(/|per)[ _]?(?=kwh)", lambda m: f"{_LETTERS[m[1].lower()]} ", text)
    text = re.sub(r"(?i)\bk wh\b", "kWh", text)
    said = re.sub(r"\b(per|pro|par)\b ", "", _said(text)).replace(" m 2", " m2").replace("us cent", "usd cent")
    unit = _radiation(said) or _electric(said) or _temperature(said)
    if (
        unit
        and unit.quantity == "price"
        and unit.name.startswith("EUR")
        and not currency_in(said)
        and "eur" not in said
    ):
        other = re.search(r"(?i)(?<![^\W_])([^\W\d_]{1,4}|[^\w\s(\[]) ?/ ?[km]wh", text)
        if other and not re.search(_PRICE, other[1].lower()):
            return replace(unit, name=unit.name.replace("EUR", other[1]), currency=other[1])
    return unit


def hinted(text: str) -> Quantity | None:
    """What a name without a whole unit speaks of."""
    said = _said(text)
    if re.search(f"{_PRICE}|{_CURRENCY}", said):
        return "price"
    return "carbon" if re.search("co2|carbon", said) else None


def _said(text: str) -> str:
    """Split a name into its words. A tariff is a meter's register in 'low tariff (kWh)', and a price per kWh."""
    said = words(text)
    if re.search(_REGISTER, said) and not re.search(r"(?i)(/|per|pro|par)[ _]?[km]wh", text):
        return re.sub(r"\btariff?\b", "register", said)
    return said


def currency_in(text: str) -> str | None:
    """Another one before the euro, since a header may name both."""
    found = [(one or other).upper() for one, other in re.findall(_CURRENCY, words(text))]
    return min(found, key=lambda name: name == "EUR", default=None)


def _radiation(said: str) -> Unit | None:
    if (
        not (found := re.search(r"\b(k?wh?|[km]?j) ?(c?m2)\b", said))
        or (key := " ".join(found.groups())) not in _RADIATION
    ):
        return None
    name, worth = _RADIATION[key]
    return Unit(name, "irradiance", worth, summed=not found[1].endswith("w"))


def _electric(said: str) -> Unit | None:
    found = set(re.findall(r"(?:\b|(?<=eur)|(?<=ct))([kmg]?)w(?:att)?(h?)( h)?\b", said))
    if len(found) != 1:
        return None
    ((prefix, hour, hourly),) = found
    letter, kilos = _KILO[prefix]
    if hour and (priced := _price(said, f"{letter}Wh", kilos)):
        return priced
    if hour and (grams := re.search(r"\b(g|kg|t|lbs?)( ?co2 ?(eq?)?)? [kmg]?wh\b", said)):
        return Unit(f"{grams[1]}/{letter}Wh", "carbon", _GRAMS[grams[1]] / kilos)
    if hinted(said):
        return None
    summed = bool(hour and not hourly)
    return Unit(f"{letter}W{'h' * summed}", "power", kilos, summed=summed)


def _price(said: str, energy: str, kwh: float) -> Unit | None:
    currency = currency_in(re.sub(r"(?<=eur)(?=[km]wh)", " ", said))
    for mark, (name, own) in _SMALL_CHANGE.items():
        if re.search(rf"\b({mark})( [a-z]{{3}}| (in|ex)[a-z]* [a-z]{{3,4}})? ?kwh\b", said):
            return Unit(f"{name}/{energy}", "price", 0.01 / kwh, currency=currency or own)
    if currency or re.search(_PRICE, said):
        return Unit(f"{currency or 'EUR'}/{energy}", "price", 1 / kwh, currency=currency or "EUR")
    return None


def _temperature(said: str) -> Unit | None:
    found = re.search(r"\b(?:deg(?:rees?)? ?|(?:temp|t2m).* |^(?=\w$))([cfk])\b|\b(celsius|fahrenheit|kelvin)\b", said)
    if not found:
        return None
    scale = (found[1] or found[2])[0]
    return Unit(scale.upper(), "temperature", *{"c": (1.0, 0.0), "f": (5 / 9, 32.0), "k": (1.0, 273.15)}[scale])
