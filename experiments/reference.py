"""The page of all keys, made from their declarations: `python -m feederflex.experiments.reference`."""

from pydantic.fields import FieldInfo

from ..core.parameters import Parameters
from .planning import PlanInput
from .scenario import Scenario, group_of
from .schema import as_yaml, headline

_BOUNDS = {"ge": ">=", "gt": ">", "le": "<=", "lt": "<"}


def page() -> str:
    head = "# Keys\n\n`make docs` writes this page from the source. Money is in EUR, and consumption is positive."
    return "\n\n".join([head, "## A scenario", reference(Scenario), "## A single home's plan", reference(PlanInput)])


def reference(schema: type[Parameters], title: str = "Top level", prefix: str = "") -> str:
    """Markdown: a table of the keys of `schema`, and one for each group within it."""
    rows, groups = [], []
    for key, declared in schema.model_fields.items():
        if group := group_of(schema, key):
            groups.append(reference(group, f"`{prefix}{key}`", f"{prefix}{key}."))
        else:
            default = "required" if declared.is_required() else f"`{as_yaml(declared.default)}`"
            rows.append(f"| `{key}` | {default} | {_range(declared)} | {declared.description} |")
    table = ["| Key | Default | Range | Meaning |", "|---|---|---|---|", *rows] if rows else []
    return "\n\n".join(filter(None, [f"### {title}", headline(schema), "\n".join(table), *groups]))


def _range(declared: FieldInfo) -> str:
    bounds = ((sign, getattr(rule, name, None)) for name, sign in _BOUNDS.items() for rule in declared.metadata)
    return ", ".join(f"{sign} {bound}" for sign, bound in bounds if bound is not None)


if __name__ == "__main__":
    print(page())
