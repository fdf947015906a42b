"""Recognition of the unit in a column's header, such as "Price [EUR/MWh]", and its conversion to the units of a run.

`unit_in` is applied to headers, to rows of units, and to the key `unit`. It reduces the text to lower-case words and
matches those against patterns in several languages. Currencies are recognised, but not converted here.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from .words import words

Quantity = Literal["price", "power", "carbon", "temperature", "irradiance"]
"""What a series measures. A run holds these in EUR/kWh, kW, kg/kWh, C and W/m2, in that order."""

EXAMPLES: dict[Quantity, str] = {
    "price": "EUR/MWh, EUR/kWh or ct/kWh, or the like in its own currency",
    "power": "kW or W, or kWh or Wh for the energy of each interval",
    "carbon": "g/kWh or kg/kWh",
    "temperature": "C",
    "irradiance": "W/m2",
}
"""The units that messages suggest for each quantity. For temperature and irradiance, that is also the default."""

_PREFIXES = {"k": ("k", 1.0), "m": ("M", 1e3), "g": ("G", 1e6), "": ("", 1e-3)}
"""The proper spelling of each prefix of W or Wh, and the unit's size in kW or kWh."""
_HUNDREDTHS = {
    r"cts?|cents?|centimes?|centimos?|centesimi|euro? ?(?:cents?|cts?)|c ?eur|snt": ("ct", "EUR"),
    r"pence|gbx": ("p", "GBP"),
    r"ore|øre": ("øre", "kroner"),
    r"rp|rappen": ("Rp", "CHF"),
}
"""Patterns for the hundredth of a currency, each with its short name and its usual currency."""
_COIN_LETTERS = {"p": " pence", "c": " ct"}
# A currency's code as a word, or joined to "price". The two groups are the code in the two alternatives.
_CURRENCY = (
    r"\b(?:price)?(dkk|sek|nok|gbp|chf|pln|czk|huf|ron|bgn|isk|rsd|uah|usd|aud|nzd|cad|jpy|cny|inr|brl|zar|kr|eur)(?:os?)?\b"
    r"|price(dkk|eur)\b"
)
_PRICE = r"\b(prices?|preise?|prix|prijs|pris|precio|prezzo|tariff?)\b"
# Names such as "night tariff" or "tariff 2", which mean one of a meter's registers.
_REGISTER = r"\b(low|normal|high|day|night|peak|consumption|usage)\b.*\btariff?\b"
_REGISTER += r"|\btariff? (t?\d|[ab]|ht|nt|low|normal|high|day|night)\b"
_KG_PER_MASS_UNIT = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lbs": 0.45359237, "lb": 0.45359237}
# The name of each unit of radiation, and its factor to W/m2 or, for an energy, to Wh/m2.
_RADIATION = {"w m2": ("W/m2", 1), "kw m2": ("kW/m2", 1e3), "wh m2": ("Wh/m2", 1), "kwh m2": ("kWh/m2", 1e3)}
_RADIATION |= {"j m2": ("J/m2", 1 / 3600), "kj m2": ("kJ/m2", 1 / 3.6), "mj m2": ("MJ/m2", 1e3 / 3.6)}
_RADIATION |= {"j cm2": ("J/cm2", 10 / 3.6)}


@dataclass(frozen=True)
class Unit:
    """A unit of a file's values, which convert to the units of a run as (value - zero) * worth."""

    name: str
    quantity: Quantity
    worth: float = 1.0
    """The size of this unit in the units of a run, such as 0.001 for EUR/MWh."""
    zero: float = 0.0
    """The value that is zero in the units of a run, such as 32 for Fahrenheit."""
    summed: bool = False
    """Whether a value is an interval's total, as energy is, and so must also be divided by the interval's hours."""
    currency: str = "EUR"


@lru_cache(maxsize=2**15)
def unit_in(text: str) -> Unit | None:
    """Find the unit that a header names. Return None if it names none, or only a part such as a bare currency."""
    # Spell out the coin in p/kWh and c/kWh. P or C alone, as in P (kWh), is far more often a name than pence or cents.
    text = re.sub(r"(?i)(?<![a-z])([pc])[ _]?(/|per)[ _]?(?=kwh)", lambda m: f"{_COIN_LETTERS[m[1].lower()]} ", text)
    text = re.sub(r"(?i)\bk wh\b", "kWh", text)
    header_words = re.sub(r"\b(per|pro|par)\b ", "", _header_words(text))
    header_words = header_words.replace(" m 2", " m2").replace("us cent", "usd cent")
    unit = _radiation_unit(header_words) or _electric_unit(header_words) or _temperature_unit(header_words)
    # Before the euro is assumed for a price, look for an unknown currency, such as Ft in Ft/kWh.
    is_euro_price = unit and unit.quantity == "price" and unit.name.startswith("EUR")
    if unit and is_euro_price and not currency_in(header_words) and "eur" not in header_words:
        other = re.search(r"(?i)(?<![^\W_])([^\W\d_]{1,4}|[^\w\s(\[]) ?/ ?[km]wh", text)
        if other and not re.search(_PRICE, other[1].lower()):
            return replace(unit, name=unit.name.replace("EUR", other[1]), currency=other[1])
    return unit


def hinted(text: str) -> Quantity | None:
    """Guess from a name without a whole unit, such as "Spot price", whether it is a price or a carbon intensity."""
    header_words = _header_words(text)
    if re.search(f"{_PRICE}|{_CURRENCY}", header_words):
        return "price"
    return "carbon" if re.search("co2|carbon", header_words) else None


def _header_words(text: str) -> str:
    """Reduce a header to lower-case words, with "register" for "tariff" where that does not mean a price.

    A tariff is a meter's register in 'low tariff (kWh)', but a price wherever the header says per kWh or per MWh.
    """
    header_words = words(text)
    if re.search(_REGISTER, header_words) and not re.search(r"(?i)(/|per|pro|par)[ _]?[km]wh", text):
        return re.sub(r"\btariff?\b", "register", header_words)
    return header_words


def currency_in(text: str) -> str | None:
    """Find the code of the currency that a header names. If it names the euro and another one, return the other."""
    found = [(one or other).upper() for one, other in re.findall(_CURRENCY, words(text))]
    return min(found, key=lambda name: name == "EUR", default=None)


def _radiation_unit(header_words: str) -> Unit | None:
    """Find a unit of power or energy per area, such as W/m2 or J/cm2."""
    found = re.search(r"\b(k?wh?|[km]?j) ?(c?m2)\b", header_words)
    if not found:
        return None
    key = " ".join(found.groups())
    if key not in _RADIATION:
        return None
    name, worth = _RADIATION[key]
    return Unit(name, "irradiance", worth, summed=not found[1].endswith("w"))


def _electric_unit(header_words: str) -> Unit | None:
    """Find a unit that is built on W or Wh: a price, a carbon intensity, a power or an energy.

    The result is None if the words hold several different such units, or speak of a price or of carbon without its
    whole unit.
    """
    # Matches like kw, mwh, watt or "kwh h", also joined to a currency as in eurmwh. Folding has removed any slash.
    found = set(re.findall(r"(?:\b|(?<=eur)|(?<=ct))([kmg]?)w(?:att)?(h?)( h)?\b", header_words))
    if len(found) != 1:
        return None
    ((prefix, is_energy, per_hour),) = found  # An energy per hour, as in kWh/h, is a power.
    letter, in_kilo = _PREFIXES[prefix]
    if is_energy and (price_unit := _price_unit(header_words, f"{letter}Wh", in_kilo)):
        return price_unit
    if is_energy and (mass := re.search(r"\b(g|kg|t|lbs?)( ?co2 ?(eq?)?)? [kmg]?wh\b", header_words)):
        return Unit(f"{mass[1]}/{letter}Wh", "carbon", _KG_PER_MASS_UNIT[mass[1]] / in_kilo)
    if hinted(header_words):
        return None
    summed = bool(is_energy and not per_hour)
    return Unit(f"{letter}Wh" if summed else f"{letter}W", "power", in_kilo, summed=summed)


def _price_unit(header_words: str, energy_name: str, energy_kwh: float) -> Unit | None:
    """Find a unit of price per `energy_name`, such as MWh, which is `energy_kwh` kWh. The euro is the default."""
    currency = currency_in(re.sub(r"(?<=eur)(?=[km]wh)", " ", header_words))
    for pattern, (name, usual_currency) in _HUNDREDTHS.items():
        # Such as "ct kwh", "cent usd kwh" or "pence inc vat kwh".
        if re.search(rf"\b({pattern})( [a-z]{{3}}| (in|ex)[a-z]* [a-z]{{3,4}})? ?kwh\b", header_words):
            return Unit(f"{name}/{energy_name}", "price", 0.01 / energy_kwh, currency=currency or usual_currency)
    if currency or re.search(_PRICE, header_words):
        return Unit(f"{currency or 'EUR'}/{energy_name}", "price", 1 / energy_kwh, currency=currency or "EUR")
    return None


def _temperature_unit(header_words: str) -> Unit | None:
    """Find degrees Celsius or Fahrenheit, or kelvin. A bare letter counts only alone, or after a word like temp."""
    found = re.search(
        r"\b(?:deg(?:rees?)? ?|(?:temp|t2m).* |^(?=\w$))([cfk])\b|\b(celsius|fahrenheit|kelvin)\b", header_words
    )
    if not found:
        return None
    scale = (found[1] or found[2])[0]
    worth, zero = {"c": (1.0, 0.0), "f": (5 / 9, 32.0), "k": (1.0, 273.15)}[scale]
    return Unit(scale.upper(), "temperature", worth=worth, zero=zero)
