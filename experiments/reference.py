"""The page of all keys, made from their declarations: `python -m feederflex.experiments.reference`."""

from typing import get_origin

from pydantic.fields import FieldInfo

from ..core.parameters import Parameters
from .planning import PlanInput
from .scenario import Scenario
from .schema import as_yaml, headline

_BOUNDS = {"ge": ">=", "gt": ">", "le": "<=", "lt": "<"}


def page() -> str:
    head = "# Keys\n\n`make docs` writes this page from the source. Money is in EUR, and consumption is positive."
    return "\n\n".join([head, "## A scenario", reference(Scenario), "## A single home's plan", reference(PlanInput)])


def reference(schema: type[Parameters], title: str = "Top level", prefix: str = "") -> str:
    """Markdown: a table of the keys of `schema`, and one for each group within it."""
    rows, groups = [], []
    for key, declared in schema.model_fields.items():
        if group := schema.group(key):
            kind = ", a list" if get_origin(declared.annotation) is tuple else ", optional" * (declared.default is None)
            groups.append(reference(group, f"`{prefix}{key}`{kind}", f"{prefix}{key}."))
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
