"""Any table of results as LaTeX, Markdown or Excel, with its units and no more digits than it deserves."""

import dataclasses
import io
import math
import numbers
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core.arguments import whole_number
from bayesflood.core.files import write_together
from bayesflood.core.units import is_level
from bayesflood.errors import InputError
from bayesflood.report.wording import raised, typeset
from bayesflood.risk.results import REACH, worded

# Columns that are not in the unit of their row, with their own.
_OWN_UNITS = {r".*period.*": "years", r"aep.*|p_value|.*probability|share|weight|(\w+_)?year": ""}
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "²": "$^2$",
    "³": "$^3$",
    "×": r"$\times$",
}


@dataclasses.dataclass(frozen=True)
class _Number:
    value: float
    decimals: int  # negative to round before the point
    scientific: bool = False
    grouped: bool = True

    def parts(self) -> tuple[str, str]:
        """The digits, and any power of ten."""
        if self.scientific:
            digits, exponent = f"{self.value:.{self.decimals}e}".split("e")
            return digits, str(int(exponent))
        return f"{round(self.value, self.decimals):{',' * self.grouped}.{max(self.decimals, 0)}f}", ""


type _Rows = list[list[str | _Number]]


def export_table(table: Any, path: str | Path, *, digits: int = 3, caption: str = "") -> None:
    """Write a table of results for a paper or a spreadsheet.

    Parameters
    ----------
    table
        A data frame or dataset, such as ``results.table()`` or ``fit.return_levels()``.
    path
        Its ending chooses the format: ``.tex`` (for the booktabs package), ``.md`` or ``.xlsx``.
    digits
        Significant digits. Levels keep two decimals. Excel holds every digit, and shows these.
    caption
        Stands above the table.

    Examples
    --------
    >>> bf.export_table(fit.return_levels([100, 1000]), "levels.tex", caption="Return levels")
    """
    file = Path(path)
    if file.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot tell the format of {file}. End its name with {', '.join(_WRITERS)}.")
    rows = _rows(*_flat(table), whole_number(digits, "digits", 1, 15))
    write_together({file: _WRITERS[file.suffix.lower()](rows, caption)})


def _flat(table: Any) -> tuple[pd.DataFrame, dict[Any, str], int]:
    """The labels as first columns, the units by column, and the number of labels."""
    attrs, units = getattr(table, "attrs", {}), {}
    if isinstance(table, xr.DataArray):
        table = table.to_dataset(name=table.name or "value")
    if isinstance(table, xr.Dataset):
        units = {name: own.attrs["units"] for name, own in table.variables.items() if "units" in own.attrs}
        values = list(table.data_vars)
        frame = table.to_dataframe() if table.dims else table.expand_dims("_").to_dataframe()
        frame = frame.dropna(how="all", subset=values).reset_index(drop=not table.dims)
        labels = [name for name in frame if name not in values and name != "unit"]
        frame = frame[[*labels, *values, *({"unit"} & set(frame))]]
    elif isinstance(table, pd.DataFrame | pd.Series):
        frame = table.to_frame(table.name or "value") if isinstance(table, pd.Series) else table
        values = list(frame)
        unnamed = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
        frame = frame.reset_index(drop=unnamed, allow_duplicates=True)
        labels = list(frame)[: frame.shape[1] - len(values)]
    else:
        raise InputError(
            f"export_table takes a table, not a {type(table).__name__}. "
            "Give one such as results.table() or fit.return_levels()."
        )
    stated = attrs.get("units", attrs.get("unit", {}))
    if isinstance(stated, str) and stated not in ("SI", "US") and "unit" not in frame:
        measured = [name for name in values if pd.api.types.is_float_dtype(frame[name])]
        stated = {name: stated for name in measured if _own_unit(name) is None}
    return frame, units | (dict(stated) if isinstance(stated, Mapping) else {}), len(labels)


def _own_unit(name: Any) -> str | None:
    return next((unit for pattern, unit in _OWN_UNITS.items() if re.fullmatch(pattern, str(name))), None)


def _rows(frame: pd.DataFrame, units: Mapping[Any, str], labels: int, digits: int) -> _Rows:
    """The header first."""
    by_row = frame["unit"].tolist() if "unit" in frame else [""] * len(frame)
    columns: _Rows = []
    for index, (name, cells) in enumerate(frame.items()):
        words = " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        words = "" if re.fullmatch(r"index|level_\d", words) and index < labels else words.replace("_", " ")
        unit = units.get(name, _own_unit(name))
        head = ("AEP" if words == "aep" else words) + (f" ({typeset(unit)})" if unit else "")
        if name == "unit":
            columns.append([head, *(typeset(own) for own in cells.fillna(""))])
            continue
        exact = index < labels or name in ("return_period", "aep")
        found = [
            _cell(cell, own if unit is None else unit, digits, exact, str(name).endswith("year"))
            for cell, own in zip(cells, by_row, strict=True)
        ]
        columns.append([head, *found])
    return [list(row) for row in zip(*columns, strict=True)]


def _cell(value: Any, unit: str, digits: int, exact: bool, year: bool) -> str | _Number:
    """An `exact` number, such as a return period, gains no zeros after the point."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real) or np.isnan(x := float(value)):
        return "" if pd.isna(value) is True else str(value).removesuffix(" 00:00:00")
    if math.isinf(x):
        return "unbounded"
    if math.isclose(x, REACH):  # the estimator's floor, which is no value
        return worded(REACH)
    if isinstance(value, numbers.Integral) or x == 0 or ((exact or year) and x.is_integer()):
        return _Number(x, 0, grouped=not year)
    if is_level(unit) and abs(x) >= 1:
        return _Number(x, 2)
    mantissa, exponent = f"{x:.{digits - 1}e}".split("e")
    after = len(mantissa.rstrip("0").partition(".")[2]) if exact else digits - 1
    return _Number(x, after - int(exponent)) if -4 < int(exponent) < 9 else _Number(x, after, True)


def _is_numeric(rows: _Rows) -> list[bool]:
    return [any(isinstance(cell, _Number) for cell in column) for column in zip(*rows, strict=True)]


def _markdown(rows: _Rows, caption: str) -> bytes:
    def text(cell: str | _Number) -> str:
        if isinstance(cell, str):
            return re.sub(r"([|*\\<`\[]|\b_|_\b)", r"\\\1", " ".join(cell.split()))
        digits, power = cell.parts()
        return digits + (f"×10{raised(power)}" if power else "")

    head, *body = ([text(cell) for cell in row] for row in rows)
    rule = ["---:" if numeric else "---" for numeric in _is_numeric(rows)]
    lines = [f"| {' | '.join(row)} |\n" for row in (head, rule, *body)]
    return ((f"{text(caption)}\n\n" if caption else "") + "".join(lines)).encode()


def _latex(rows: _Rows, caption: str) -> bytes:
    def text(cell: str | _Number) -> str:
        if isinstance(cell, str):
            return "".join(_LATEX.get(c, c) for c in " ".join(cell.split()))
        digits, power = cell.parts()
        return "$" + digits.replace(",", "{,}") + (rf"\times10^{{{power}}}" if power else "") + "$"

    head, *body = (" & ".join(map(text, row)) + r" \\" for row in rows)
    columns = "".join("r" if numeric else "l" for numeric in _is_numeric(rows))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
    lines += [r"\bottomrule", r"\end{tabular}"]
    if caption:
        lines = [r"\begin{table}", r"\centering", rf"\caption{{{text(caption)}}}", *lines, r"\end{table}"]
    return ("\n".join(lines) + "\n").encode()


def _excel(rows: _Rows, caption: str) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, written = openpyxl.Workbook(), io.BytesIO()
    sheet, top = book.worksheets[0], 2 if caption else 1
    above: _Rows = [[caption]] if caption else []
    for line, row in enumerate([*above, *rows], 1):
        for column, cell in enumerate(row, 1):
            place = sheet.cell(line, column)
            if isinstance(cell, _Number):
                decimals = "." + "0" * cell.decimals if cell.decimals > 0 else ""
                whole = "#,##0" if cell.grouped else "0"
                place.value = cell.value
                place.number_format = f"0{decimals}E+00" if cell.scientific else whole + decimals
            elif cell:
                place.value = "".join(c if c.isprintable() else " " for c in cell)
                place.data_type, place.font = "s", Font(bold=line <= top)  # a name is never a formula
    for column, cells in enumerate(zip(*rows, strict=True), 1):
        widest = max(len(cell) if isinstance(cell, str) else 11 for cell in cells)
        sheet.column_dimensions[get_column_letter(column)].width = min(widest + 2, 60)
    sheet.freeze_panes = f"A{top + 1}"
    book.save(written)
    return written.getvalue()


_WRITERS: dict[str, Callable[[_Rows, str], bytes]] = {".tex": _latex, ".md": _markdown, ".xlsx": _excel}
