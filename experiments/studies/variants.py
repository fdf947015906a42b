"""The combinations of values that a sweep tries: a grid, or a Latin hypercube."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any, get_args

from pydantic_core import to_jsonable_python
from scipy.stats import qmc

from ...core.errors import InputError
from ...core.parameters import Parameters
from ...core.random_streams import stream
from ..scenario.scenario import Scenario

MAX_RUNS = 100_000
_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?)\s*"
RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}")
Variant = dict[str, Any]


def variants(vary: Mapping[str, Any], samples: int | None, seed: int) -> list[Variant]:
    """Each key has its values, or with `samples` a range written like "0.2..0.8"."""
    choices = {key: _choice(key, given, samples) for key, given in vary.items()}
    if not 1 <= (count := prod(map(len, choices.values())) if samples is None else samples) <= MAX_RUNS:
        raise InputError(f"a sweep has from 1 to {MAX_RUNS:,} variants, not {count:,}")
    if samples is None:
        return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
    points = qmc.LatinHypercube(len(choices), seed=stream(seed, "hypercube")).random(samples).tolist()
    drawn = [
        {key: _at(own, share) for (key, own), share in zip(choices.items(), point, strict=True)} for point in points
    ]
    return list({folder_name(variant): variant for variant in drawn}.values())


def _choice(key: str, given: Any, samples: int | None) -> Sequence[Any]:
    """A tuple is a range of real numbers."""
    if isinstance(given, str) and (ends := RANGE.fullmatch(given)):
        low, high = map(float, ends.groups())
        if samples is None or low >= high:
            raise InputError(f"--vary {key}={given}: a range rises, and needs --samples; or list values like 1,2,3")
        return range(round(low), round(high) + 1) if _is_whole(key) else (low, high)
    values = given.tolist() if hasattr(given, "tolist") else given
    values = list(values) if isinstance(values, Sequence) and not isinstance(values, str) else [values]
    if not values or len({as_text(value) for value in values}) < len(values):
        raise InputError(f"--vary {key}: give one value at least, and each only once")
    return values


def _at(choice: Sequence[Any], share: float) -> Any:
    if isinstance(choice, tuple):
        return float(f"{choice[0] + share * (choice[1] - choice[0]):.10g}")
    return choice[int(share * len(choice))]


def _is_whole(key: str) -> bool:
    group: type[Parameters] | None = Scenario
    *above, last = key.split(".")
    for name in above:
        group = group and (group.group_under(name) or group)  # A named group's own name leads no further.
    kind = group.model_fields[last].annotation if group and last in group.model_fields else None
    return int in (kind, *get_args(kind))


def as_text(value: Any) -> str:
    if type(value).__name__ in ("Series", "DataFrame", "pandapowerNet"):
        raise InputError("vary: a table or a network cannot be a value; save each as a file, and give the paths")
    plain = to_jsonable_python(value, fallback=str)
    return plain if isinstance(plain, str) else json.dumps(plain)


def folder_name(variant: Variant) -> str:
    """The same whatever else is in the sweep, and apart from all others on any file system."""
    whole = ",".join(f"{key}={as_text(value)}" for key, value in sorted(variant.items()))
    safe = re.sub(r"[^a-z0-9_.,=+-]+", "-", whole.lower())
    return (
        safe if safe == whole and len(safe) <= 120 else f"{safe[:80]}-{hashlib.sha256(whole.encode()).hexdigest()[:10]}"
    )
