"""Sections of text, tables and figures as one self-contained HTML page."""

import base64
import collections
import dataclasses
import functools
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesflood.plots.style import FIGURE_SIZE
from bayesflood.plots.wording import without_folders

# A table whose place is narrower than its class, in ems, is shown as one card for each row.
_TABLE_WIDTHS = (18, 22, 26, 30, 34, 38, 44, 50, 56, 62, 70, 80, 100, 1000)
_CHARACTER, _CELL_PADDING, _LEAST_LABEL = 0.6, 0.7, 12
_SVG_SIZE = re.compile(rb'width="[\d.]+pt" height="[\d.]+pt" viewBox="[\d. ]+"')
_NEGATIVE_POWER = re.compile(r"\b\d(?:\.\d+)?e-\d+")
# Fonts differ from one browser to another, so the frame leaves room.
_MARGIN = 0.08  # inches
_ROOM_BELOW = 1.5  # for a legend, whose lines are not drawn off the canvas


@dataclasses.dataclass(frozen=True)
class Text:
    """`kind` is ``paragraph``, ``lead`` (larger), ``note`` (smaller), ``alert`` or ``verbatim``."""

    words: str
    kind: str = "paragraph"


@dataclasses.dataclass(frozen=True)
class Items:
    lines: Sequence[str]
    kind: str = "items"


@dataclasses.dataclass(frozen=True)
class PageTable:
    """Cells are shown as they are, so format numbers first. The index is not shown."""

    frame: pd.DataFrame
    caption: str = ""
    label_columns: int = 1
    kind: str = "table"
    number: str = ""

    @property
    def width(self) -> int:
        """The least of the classes that holds it, with its words wrapped and its numbers whole."""
        need = 0.0
        for index, (name, cells) in enumerate(self.frame.astype(str).items()):
            if index < self.label_columns or is_prose(name):
                longest = max(map(len, cells), default=0)
                pieces = [*(w for cell in cells for w in cell.split()), "x" * min(longest, _LEAST_LABEL)]
            else:
                pieces = [piece for cell in cells for piece in re.split(r" (?=\()", cell)]
            need += _CHARACTER * max(map(len, [*pieces, *str(name).split(), ""])) + _CELL_PADDING
        return next((width for width in _TABLE_WIDTHS if width >= need), _TABLE_WIDTHS[-1])


@dataclasses.dataclass(frozen=True)
class Image:
    """A drawn `Picture`."""

    address: str
    caption: str
    kind: str = "image"
    number: str = ""


@dataclasses.dataclass(frozen=True)
class Picture:
    draw: Callable[[Axes], Any]
    caption: str
    size: tuple[float, float] = FIGURE_SIZE
    kind: str = "picture"

    def figure(self) -> Figure:
        figure = Figure(figsize=self.size, layout="constrained")
        self.draw(figure.add_subplot())
        return figure

    def image(self) -> Image:
        """An SVG image inside a data address."""
        settings: Any = {"svg.hashsalt": "bayesflood", "svg.fonttype": "none", "savefig.bbox": None}
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            # The words stay text, which the reader's own fonts will draw.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            across, up = self.size[0], self.size[1] + _ROOM_BELOW
            figure, drawn = Figure(figsize=(across, up)), io.BytesIO()
            figure.set_layout_engine("none")
            figure.subplots_adjust(0.1, 1 - 0.86 * self.size[1] / up, 0.98, 1 - 0.1 * self.size[1] / up)
            self.draw(figure.add_subplot())
            figure.savefig(drawn, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
            # Framing what was drawn takes half the time of a layout, which draws all of it twice.
            box = figure.get_tightbbox().padded(_MARGIN)
        left, top, width, height = (72 * x for x in (box.x0, up - box.y1, box.width, box.height))
        size = f'width="{width:.0f}pt" height="{height:.0f}pt" '
        size += f'viewBox="{left:.1f} {top:.1f} {width:.1f} {height:.1f}"'
        framed = _SVG_SIZE.sub(size.encode(), drawn.getvalue(), 1)
        framed = framed.replace(b"<svg ", b'<svg style="background: #fff" ', 1)
        return Image("data:image/svg+xml;base64," + base64.b64encode(framed).decode(), self.caption)


type Block = Text | Items | PageTable | Picture | Image


@dataclasses.dataclass(frozen=True, repr=False)
class PageSection:
    title: str
    blocks: Sequence[Block]

    def __repr__(self) -> str:
        return f"PageSection({self.title!r}, {len(self.blocks)} blocks)"

    def _repr_html_(self) -> str:
        return _templates().get_template("section.html").render(section=self.drawn())

    def drawn(self) -> "PageSection":
        return PageSection(self.title, [b.image() if isinstance(b, Picture) else b for b in self.blocks])


def is_prose(column: Any) -> bool:
    return column in ("note", "hypothesis")


def unbroken(html: str) -> str:
    """With ``3e-08`` kept on one line, since a browser would break it at the minus."""
    return _NEGATIVE_POWER.sub(r'<span style="white-space: nowrap">\g<0></span>', html)


def merged(sections: Sequence[PageSection]) -> PageSection | None:
    """One section under the first one's title, with the others' titles as leading lines."""
    if not sections:
        return None
    first, *others = sections
    later = (block for own in others for block in (Text(own.title, "lead"), *own.blocks))
    return PageSection(first.title, [*first.blocks, *later])


def page(
    title: str,
    signed: Mapping[str, str],
    opening: Sequence[PageSection],
    exhibits: Sequence[Block],
    detail: Sequence[PageSection],
) -> str:
    """The `opening` stands beside the `exhibits`, and the `detail` is folded under them."""
    template, counts = _templates().get_template("page.html"), collections.Counter[str]()

    def numbered(block: Block) -> Block:
        if not isinstance(block, Image | PageTable):
            return block
        counts[word := "Figure" if isinstance(block, Image) else "Table"] += 1
        return dataclasses.replace(block, number=f"{word} {counts[word]}")

    exhibits = [*map(numbered, exhibits)]
    detail = [PageSection(own.title, [*map(numbered, own.blocks)]) for own in detail]
    return template.render(
        title=title, signed=signed, opening=opening, exhibits=exhibits, detail=detail, widths=_TABLE_WIDTHS
    )


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("bayesflood.report")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters |= {"without_folders": without_folders, "unbroken": unbroken}
    templates.tests["prose"] = is_prose
    return templates
