"""Any table of results as LaTeX, Markdown or Excel, with its units and no more digits than it deserves."""

import dataclasses
import io
import math
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core.arguments import whole_number
from bayesflood.core.files import write_together
from bayesflood.core.units import is_level
from bayesflood.errors import InputError
from bayesflood.plots.wording import raised, typeset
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

    def excel_format(self) -> str:
        decimals = "." + "0" * self.decimals if self.decimals > 0 else ""
        return f"0{decimals}E+00" if self.scientific else ("#,##0" if self.grouped else "0") + decimals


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
    cells = _rounded(*_flat(table), whole_number(digits, "digits", 1, 15))
    write_together({file: _WRITERS[file.suffix.lower()](cells, caption)})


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


def _rounded(frame: pd.DataFrame, units: Mapping[Any, str], labels: int, digits: int) -> pd.DataFrame:
    """Words and `_Number`s, under headings with their units."""
    by_row = frame["unit"].tolist() if "unit" in frame else [""] * len(frame)
    columns = []
    for index, (name, cells) in enumerate(frame.items()):
        words = " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        words = "" if re.fullmatch(r"index|level_\d", words) and index < labels else words.replace("_", " ")
        unit = units.get(name, _own_unit(name))
        head = ("AEP" if words == "aep" else words) + (f" ({typeset(unit)})" if unit else "")
        if name == "unit":
            columns.append(pd.Series(map(typeset, cells.fillna("")), name=head, dtype=object))
            continue
        exact = index < labels or name in ("return_period", "aep")
        found = [
            _cell(cell, own if unit is None else unit, digits, exact, str(name).endswith("year"))
            for cell, own in zip(cells, by_row, strict=True)
        ]
        columns.append(pd.Series(found, name=head, dtype=object))
    return pd.concat(columns, axis=1)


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


def _is_numeric(cells: pd.DataFrame) -> list[bool]:
    return [any(isinstance(cell, _Number) for cell in column) for _, column in cells.items()]


def _markdown(cells: pd.DataFrame, caption: str) -> bytes:
    """pandas would need the tabulate package for these few lines."""

    def text(cell: str | _Number) -> str:
        if isinstance(cell, str):
            return re.sub(r"([|*\\<`\[]|\b_|_\b)", r"\\\1", " ".join(cell.split()))
        digits, power = cell.parts()
        return digits + (f"×10{raised(power)}" if power else "")

    rule = ["---:" if numeric else "---" for numeric in _is_numeric(cells)]
    lines = [f"| {' | '.join(map(text, row))} |\n" for row in (cells.columns, rule, *cells.to_numpy())]
    return ((f"{text(caption)}\n\n" if caption else "") + "".join(lines)).encode()


def _latex(cells: pd.DataFrame, caption: str) -> bytes:
    def text(cell: str | _Number) -> str:
        if isinstance(cell, str):
            return "".join(_LATEX.get(c, c) for c in " ".join(cell.split()))
        digits, power = cell.parts()
        return "$" + digits.replace(",", "{,}") + (rf"\times10^{{{power}}}" if power else "") + "$"

    styled = cells.style.format(text).format_index(text, axis="columns").hide()
    columns = "".join("r" if numeric else "l" for numeric in _is_numeric(cells))
    floating = {"caption": text(caption), "position_float": "centering"} if caption else {}
    return styled.to_latex(column_format=columns, hrules=True, **floating).encode()


def _excel(cells: pd.DataFrame, caption: str) -> bytes:
    from openpyxl.styles import Font

    def value(cell: str | _Number) -> str | float:
        return (
            cell.value if isinstance(cell, _Number) else "".join(c if c.isprintable() else " " for c in cell)
        )

    written, top = io.BytesIO(), 2 if caption else 1
    above = [[caption, *[""] * (cells.shape[1] - 1)]] if caption else []
    rows = pd.DataFrame([*above, list(cells), *cells.to_numpy().tolist()])
    with pd.ExcelWriter(written, engine="openpyxl") as writer:
        rows.map(value).to_excel(writer, header=False, index=False, freeze_panes=(top, 0))
        sheet = writer.book.active
        for places, (_, column) in zip(sheet.columns, rows.items(), strict=True):
            widest = max(len(cell) if isinstance(cell, str) else 11 for cell in column[top - 1 :])
            sheet.column_dimensions[places[0].column_letter].width = min(widest + 2, 60)
            for place, cell in zip(places, column, strict=True):
                if isinstance(cell, _Number):
                    place.number_format = cell.excel_format()
                else:
                    place.data_type, place.font = (
                        "s",
                        Font(bold=place.row <= top),
                    )  # a name is never a formula
    return written.getvalue()


_WRITERS = {".tex": _latex, ".md": _markdown, ".xlsx": _excel}
