"""How records print in a terminal and in a notebook."""

import html
from collections.abc import Sequence

from bayesflood.core.notices import Notice


def as_text(title: str, notes: Sequence[str], warnings: Sequence[Notice]) -> str:
    return "\n  ".join([title, *notes, *(f"Warning: {warning}" for warning in warnings)])


def as_html(title: str, notes: Sequence[str], warnings: Sequence[Notice], table: str = "") -> str:
    items = [f"<li>{html.escape(note)}</li>" for note in notes]
    items += [f"<li><b>Warning:</b> {html.escape(str(warning))}</li>" for warning in warnings]
    return f"<div><p><b>{html.escape(title)}</b></p><ul>{''.join(items)}</ul>{table}</div>"
