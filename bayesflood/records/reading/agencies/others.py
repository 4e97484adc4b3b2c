"""The agencies of Australia, Brazil, England and France, the GRDC, Caravan, CAMELS-GB and ZRXP files."""

import re
from collections.abc import Iterator

import numpy as np

from bayesflood.records.reading import day_grids
from bayesflood.records.reading.agencies.normalising import (
    become,
    flag_column,
    keep_only,
    preamble,
    value_name,
)
from bayesflood.records.reading.grid import Column, Grid, Row
from bayesflood.records.reading.stations import choose_station, keep_one_station
from bayesflood.records.wording import quoted

_ZRXP_KEYS = re.compile(r"(SANR|REXCHANGE|CNAME|CUNIT|RINVAL|LAYOUT)(.*)")
_HUBEAU = {
    "flow": ("QmnJ", "QmJ", "Q", "QIXnJ", "QIXJ"),
    "length": ("H", "HIXnJ", "HIXJ"),
    "depth": ("rain",),
}
_ENGLISH_MEASURE = re.compile(
    r".*-(?P<quantity>flow|level|rainfall)-(?P<statistic>[a-z]+)-\d+-(?P<unit>\w+)-qualified"
)
_EXTREMES = {"max": "maximum", "min": "minimum"}
_ANA = {"flow": ("vazao", "m3/s"), "length": ("cota", "cm"), "depth": ("chuva", "mm")}


def australia(grid: Grid, kind: str) -> None:
    text, code = preamble(grid), grid.named("bureau qcode", "qcode")
    flow = grid.named("flow (ml)", "q", "flow")
    stations = "Hydrologic Reference Stations" in text or grid.named("bureau qcode")
    if not (stations and flow and grid.named("date")):
        return
    # The codes differ between releases, so their meanings are taken from the file.
    meanings = {"A": "", "B": "", "C": "doubtful", "E": "doubtful", "G": "estimated"}
    for meaning, letter in re.findall(r"([A-Za-z][A-Za-z ]+): ([A-Z])\s*$", text, re.MULTILINE):
        filled, poor = "filled" in meaning.lower(), re.search("poor|unreliable", meaning.lower())
        meanings[letter] = "estimated" if filled else "doubtful" if poor else ""
    if "9am" in text:
        grid.note("Each day ends at 9 am.")
    flags = flag_column(code, meanings)
    become(grid, "Australian Bureau of Meteorology", "ML/day", date="date", flow=flow, flags=flags)


def grdc(grid: Grid, kind: str) -> None:
    date, value = grid.named("yyyy-mm-dd"), grid.named("value", "original")
    if not (date and value and (grid.named("hh:mm") or "GRDC" in preamble(grid))):
        return
    if calculated := grid.named("calculated"):
        cells = calculated.text()
        absent = np.strings.startswith(cells, "-999") | (cells == "")
        value = Column("", np.where(absent, value.text(), cells))
        grid.note("The calculated value is used where there is one, and the original elsewhere.")
    stated = re.search(r"Data lines:\s*(\d{1,9})", preamble(grid))
    if stated and int(stated[1]) != len(grid):
        grid.warn(
            "file-cut-short",
            f"It announces {int(stated[1]):,} lines of data but has {len(grid):,}. Was it cut short?",
        )
    flags = flag_column(
        grid.named("flag"), {"-999": "", "1": "corrected", "99": "rejected", "900": "from level"}
    )
    become(grid, "GRDC", "m3/s", date=date, flow=value, flags=flags)


def hubeau(grid: Grid, kind: str) -> None:
    """The service gives flows in litres a second and levels in millimetres, and says so nowhere."""
    if not (grid.named("resultat_obs_elab", "resultat_obs") and grid.named("date_obs_elab", "date_obs")):
        return
    keep_one_station(
        grid, next((c for c in map(grid.named, ("code_station", "code_site")) if c and c.text()[0]), None)
    )
    for header in ("grandeur_hydro_elab", "grandeur_hydro"):
        keep_only(grid, header, _HUBEAU[kind], f"daily or finer {value_name(kind)}")
        if (code := grid.named(header)) and "IX" in code.sample(1)[0]:
            grid.statistic = "maximum"
    become(
        grid,
        "Hub'Eau",
        "l/s" if kind == "flow" else "mm",
        date="date_obs_elab|date_obs",
        flags=flag_column(
            grid.named("code_qualification", "code_qualification_obs"), {"12": "doubtful", "16": "", "20": ""}
        ),
        **{value_name(kind): "resultat_obs_elab|resultat_obs"},
    )


def brazil(grid: Grid, kind: str) -> None:
    """A row for each month, often twice: raw (level 1) and checked (level 2)."""
    name, unit = _ANA[kind]
    station, level, date = map(grid.named, ("estacaocodigo", "nivelconsistencia", "data"))
    if not (station and level and date and grid.named(f"{name}01")):
        return
    months = station.text() + " " + date.text()
    checked = level.text() == "2"
    raw = ~checked & np.isin(months.tolist(), months[checked].tolist())
    grid.leave_out(raw, "raw months that the file also has checked")
    keep_only(grid, "mediadiaria", ("1",), "daily mean", required=False)
    keep_one_station(grid, grid.named("estacaocodigo"))
    day_grids.unfold(grid)
    if (values := grid.named(name)) and values.is_text and (np.strings.find(values.cells, ",") >= 0).any():
        grid.set_options(decimal=grid.options.decimal or ",")
    become(grid, "ANA HidroWeb", unit, year="year", month="month", day="day", **{value_name(kind): name})


def england(grid: Grid, kind: str) -> None:
    """The Environment Agency's unit is a part of the name of each row's measure."""
    measure, date, value = grid.named("measure"), grid.named("datetime", "date"), grid.named("value")
    if not (measure and date and value and _ENGLISH_MEASURE.fullmatch(measure.text()[0])):
        return
    names = sorted(set(measure.text().tolist()) - {""})
    fitting = [
        match
        for name in names
        if (match := _ENGLISH_MEASURE.fullmatch(name)) and match["quantity"].startswith(value_name(kind))
    ]
    for extreme in ("min", "max"):
        fitting = [match for match in fitting if match["statistic"] != extreme] or fitting
    if len(fitting) != 1:
        raise grid.error(
            f"{len(fitting) or 'none'} of its measures hold {value_name(kind)}. Download just one that does."
        )
    keep_only(grid, "measure", (fitting[0][0],), value_name(kind))
    grid.statistic = _EXTREMES.get(fitting[0]["statistic"], "")
    meanings = {"Good": "", "Missing": "", "Unchecked": "provisional"}
    become(
        grid,
        "Environment Agency",
        fitting[0]["unit"],
        # An extreme is stamped with its own moment, which may lie on the morning after its day.
        date="date|datetime" if grid.statistic else "datetime|date",
        flags=flag_column(
            grid.named("quality"), meanings | {"Estimated": "estimated", "Suspect": "doubtful"}
        ),
        **{value_name(kind): "value"},
    )


def catchment_samples(grid: Grid, kind: str) -> None:
    """Collections of many catchments, whose files leave their units to the documentation."""
    if kind != "flow" or not (date := grid.named("date")):
        return
    if (flow := grid.named("streamflow")) and grid.named("total_precipitation_sum"):
        become(grid, "Caravan", flow.unit or "mm/day", station="gauge_id", date=date, flow=flow)
    elif (flow := grid.named("discharge_vol")) and grid.named("discharge_spec"):
        become(grid, "CAMELS-GB", flow.unit or "m3/s", date=date, flow=flow)


def is_zrxp(head: list[str]) -> bool:
    return any(line.startswith("#") and ("|*|" in line or ";*;" in line) for line in head)


def zrxp(grid: Grid, lines: Iterator[str]) -> None:
    """Blocks of times and values, each under lines that name its station, quantity and unit."""
    blocks: list[tuple[dict[str, str], list[Row]]] = []
    for number, line in enumerate(lines, 1):
        if not blocks or (line.startswith("#") and blocks[-1][1]):
            blocks.append(({}, []))
        if line.startswith("#"):
            fields = (_ZRXP_KEYS.fullmatch(field.strip()) for field in re.split(r"[|;]\*[|;]", line[1:]))
            blocks[-1][0].update((match[1], match[2]) for match in fields if match)
        elif line.strip():
            blocks[-1][1].append((number, line.split()))
    blocks = [block for block in blocks if block[1]]
    if not blocks:
        return
    names = [keys.get("SANR") or keys.get("REXCHANGE", "") for keys, _ in blocks]
    if len({(keys.get("CNAME"), keys.get("CUNIT")) for keys, _ in blocks}) > len(set(names)):
        names = [
            f"{name} {keys.get('CNAME') or keys.get('CUNIT', '')}"
            for name, (keys, _) in zip(names, blocks, strict=True)
        ]
    station = choose_station(grid, list(dict.fromkeys(names)))
    blocks = [block for name, block in zip(names, blocks, strict=True) if name == station]
    keys = blocks[0][0]
    if any(other != keys for other, _ in blocks):
        raise grid.error(
            f"the blocks of station {quoted(station)} differ in unit or layout. Keep one of them."
        )
    layout = keys.get("LAYOUT", "timestamp,value").strip("()").lower().replace(" ", "").split(",")
    if not {"timestamp", "value"} <= set(layout):
        raise grid.error(f"its layout, {quoted(keys['LAYOUT'])}, lacks a timestamp or a value. Export both.")
    places = layout.index("timestamp"), layout.index("value")
    rows = [
        (line, [(cells + [""] * len(layout))[i] for i in places])
        for _, part in blocks
        for line, cells in part
    ]
    grid.fill(["date", "value"], rows)
    grid.set_options(missing=(*grid.options.missing, keys.get("RINVAL", "-777")))
    become(grid, "ZRXP", keys.get("CUNIT", ""), date="date", value="value")
