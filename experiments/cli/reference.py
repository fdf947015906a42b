"""The page of all keys, made from their declarations: `python -m feederflex.experiments.cli.reference`."""

from typing import get_args, get_origin

from pydantic.fields import FieldInfo

from ...core.parameters import Parameters
from ..inputs.population.homes_table import HomeRow
from ..papers.study import StudyKeys
from ..scenario.commented_yaml import as_yaml, headline
from ..scenario.scenario import Scenario
from ..studies.home_plan import PlanInput
from ..studies.order_book import BookInput

_BOUNDS = {"ge": ">=", "gt": ">", "le": "<=", "lt": "<"}
_TITLES: dict[type[Parameters], str] = {
    Scenario: "A scenario",
    HomeRow: "The columns of a homes table",
    PlanInput: "A single home's plan",
    BookInput: "An order book",
    StudyKeys: "A paper's study",
}

Seen = dict[type[Parameters], str]
"""Where each kind of group has been listed."""


def page() -> str:
    head = "# Keys\n\n`make docs` writes this page from the source. Consumption is positive. "
    head += "Money is in the `currency`, and its defaults are shown in EUR. "
    head += "An optional group is switched on by `true`, or by any of its keys."
    seen: Seen = {}
    return "\n\n".join([head, *(f"## {title}\n\n{reference(schema, seen)}" for schema, title in _TITLES.items())])


def reference(schema: type[Parameters], seen: Seen, title: str = "Top level", prefix: str = "") -> str:
    """Markdown: a table of the keys of `schema`, and one for each group within it that is new."""
    rows, groups, seen[schema] = [], [], prefix.rstrip(".")
    for key, declared in schema.model_fields.items():
        if (group := schema.group_under(key)) in seen and group:
            rows.append(f"| `{key}` | | | A group with the keys of `{seen[group]}` above |")
        elif group:
            path = f"{prefix}{key}" + ".NAME" * schema.is_named(key)
            listed = tuple in map(get_origin, (declared.annotation, *get_args(declared.annotation)))
            kind = ", a list" if listed else ", optional" * (declared.default is None)
            groups.append(reference(group, seen, f"`{path}`{kind}", f"{path}."))
        else:
            default = "required" if declared.is_required() else f"`{as_yaml(declared.default)}`"
            rows.append(f"| `{key}` | {default} | {_range(declared)} | {declared.description} |")
    bare = f" A bare value stands for `{schema.shorthand}`." if schema.shorthand else ""
    table = ["| Key | Default | Range | Meaning |", "|---|---|---|---|", *rows] if rows else []
    return "\n\n".join(filter(None, [f"### {title}", headline(schema) + bare, "\n".join(table), *groups]))


def _range(declared: FieldInfo) -> str:
    bounds = ((sign, getattr(rule, name, None)) for name, sign in _BOUNDS.items() for rule in declared.metadata)
    return ", ".join(f"{sign} {bound}" for sign, bound in bounds if bound is not None)


if __name__ == "__main__":
    print(page())
