"""How scenarios and results show themselves in a notebook or at a prompt: in a line, or as a small HTML table."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

from ...core.parameters import Parameters

MOST_KEYS, MOST_ROWS = 8, 40
"""`MOST_KEYS` limits the keys in a scenario's one-line form, and `MOST_ROWS` the rows of an HTML table."""


def changed_values(keys: Parameters, defaults: Parameters, path: str = "") -> Iterator[tuple[str, Any]]:
    """Find the keys of a group that differ from those of another, each with its dotted name and its value."""
    usual = dict(defaults)
    for key, value in keys:
        if isinstance(value, Parameters) and isinstance(usual.get(key), Parameters):
            yield from changed_values(value, usual[key], f"{path}{key}.")
        elif value != usual.get(key):
            # Of a key that holds several named groups, such as `homes.groups`, only the names are shown.
            yield path + key, list(value) if keys.is_named(key) else value


def brief(value: Any) -> str:
    """Write a key's value in a few words. Of a group, it has the keys that are not at their defaults."""
    if isinstance(value, Parameters):
        fields = type(value).model_fields
        value = {
            key: own
            for key, own in value
            if key in fields and own != fields[key].get_default(call_default_factory=True)
        }
    text = str(value)
    return text if len(text) <= 80 else text[:77] + "..."


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 seed" or "3 seeds"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def html_table(title: str, rows: Sequence[Sequence[str]], warnings: Sequence[str] = ()) -> str:
    """Render a titled table whose first row is its header, with any warnings listed below it."""
    header, *body = rows
    lines = [f"<p><b>{escape(title)}</b></p>", "<table>", _row("th", header)]
    lines += [_row("td", cells) for cells in body[:MOST_ROWS]]
    lines.append("</table>")
    if len(body) > MOST_ROWS:
        lines.append(f"<p>And {counted(len(body) - MOST_ROWS, 'more row')}.</p>")
    if warnings:
        items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
        lines.append(f"<details open><summary>{counted(len(warnings), 'warning')}</summary><ul>{items}</ul></details>")
    return "\n".join(lines)


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
