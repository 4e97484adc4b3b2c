"""The `route` command: one hydrograph through a reservoir, or through a study's dam."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesflood.cli import reading
from bayesflood.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from bayesflood.core.units import Units
    from bayesflood.hydraulics import Dam, RoutedFlood


def route(
    table: Annotated[
        Path,
        typer.Argument(help="Level against storage or area, and perhaps outflow; or a study with a dam."),
    ],
    hydrograph: Annotated[Path, typer.Argument(help="Inflow against time.")],
    initial_level: Annotated[
        str | None, typer.Option(help='The starting level, such as 112.5 or "3830 ft". A study has its own.')
    ] = None,
    units: Annotated[
        str | None,
        typer.Option(
            help="SI or US: the units of bare numbers and of the output.", show_default="SI, or the study's"
        ),
    ] = None,
    scheme: Annotated[
        str | None,
        typer.Option(help="adaptive, storage-indication (as HEC-HMS) or rk4.", show_default="adaptive"),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(help='A fixed scheme\'s step, in hours or as "15 min".', show_default="1 hour"),
    ] = None,
    weir_crest: Annotated[str | None, typer.Option(help="The crest level of a free weir.")] = None,
    weir_length: Annotated[str | None, typer.Option(help="That weir's length.")] = None,
    weir_coefficient: Annotated[str | None, typer.Option(help="Its C in C * length * head^1.5.")] = None,
    month: Annotated[
        int | None, typer.Option(min=1, max=12, help="The month on a study's rule curve.")
    ] = None,
    flow: Annotated[
        list[str] | None,
        typer.Option(help="NAME=FILE: the flood into a dam upstream, or the flow that joins 'downstream'."),
    ] = None,
    column: reading.Columns = None,
    unit: Annotated[
        list[str] | None, reading.option("A role's unit, as in storage=acre-ft.", metavar="ROLE=UNIT")
    ] = None,
    sheet: reading.ForEachFile = None,
    decimal: reading.ForEachFile = None,
    separator: reading.ForEachFile = None,
    encoding: reading.ForEachFile = None,
    missing: reading.ForEachFile = None,
    station: reading.Station = None,
    date_order: reading.DateOrder = None,
    calendar: reading.Calendar = None,
    catchment_area: reading.CatchmentArea = None,
) -> None:
    """Route a hydrograph through a reservoir or a study's dam, and print level and outflow as CSV."""
    import warnings

    from bayesflood import hydraulics
    from bayesflood.core.units import check_units
    from bayesflood.errors import BayesfloodWarning
    from bayesflood.records import account
    from bayesflood.study.ready import names_study

    weir = {"--weir-crest": weir_crest, "--weir-length": weir_length, "--weir-coefficient": weir_coefficient}
    lacking = [flag for flag, value in weir.items() if value is None]
    system, dam = check_units(units or "SI"), None
    for_each = {
        "sheet": sheet,
        "decimal": decimal,
        "separator": separator,
        "encoding": encoding,
        "missing": missing,
    }
    options = reading.for_route({"columns": column, "unit": unit, **for_each})
    of_flood = options["hydrograph"] | {
        "station": station,
        "date_order": date_order,
        "calendar": calendar,
        "catchment_area": catchment_area,
    }
    with warnings.catch_warnings(), account.kept(units_chosen=bool(units) or names_study(table)) as readings:
        # Each warning is printed once, plainly, below.
        warnings.simplefilter("ignore", BayesfloodWarning)
        if names_study(table):
            from bayesflood.study.dam import read_dam_alone

            if len(lacking) < len(weir):
                raise InputError("A study's dam has its own outlets. Leave out the --weir flags.")
            if any(of_flood.get(name) != value for name, value in options["table"].items()):
                raise InputError("A study says how its own table is read. Give those options under [dam].")
            changes: dict[str, Any] = (
                {"scheme": scheme, "step": step} if scheme else {"step": step} if step else {}
            )
            dam = read_dam_alone(table, _with_unit(initial_level, system if units else None), changes)
            reservoir, system = dam.reservoir, system if units else dam.units
            routed = _through_dam(dam, hydrograph, system, month, flow or [], of_flood)
        else:
            if 0 < len(lacking) < len(weir):
                raise InputError(
                    f"A weir needs its crest, length and coefficient. Add {' and '.join(lacking)}."
                )
            if month or flow:
                raise InputError("--month and --flow are for a study's dam. Leave them out, or give a study.")
            if initial_level is None:
                raise InputError("A table needs the lake's starting level. Add --initial-level.")
            with reading.naming_flags():
                reservoir = hydraulics.Reservoir.read(table, units=system, **options["table"])
            routed = hydraulics.route(
                reservoir,
                *_read_flood(hydrograph, system, system, of_flood),
                initial_level,
                spillway=None if lacking else hydraulics.Weir(*map(str, weir.values())),
                scheme=scheme or "adaptive",
                step=step,
            )

    frame = routed.to_frame(system)
    sys.stdout.write(frame.to_csv(index=False, float_format="%.10g", lineterminator="\n"))
    for note in dict.fromkeys([*reservoir.notes, *(note for each in readings for note in each.notes)]):
        typer.echo(f"Note: {reading.with_flags(note)}", err=True)
    of_files = [warning for each in readings for warning in each.warnings]
    for warning in dict.fromkeys([*of_files, *(dam.warnings if dam else ()), *routed.warnings]):
        typer.echo(f"Warning: {reading.with_flags(warning)}", err=True)
    values = dam.values() if dam else {}
    for name, above in routed.upstream.items():
        typer.echo(f"Upstream, {name}: peak {_peaks(above, system, values[f'{name}_crest'])}", err=True)
    typer.echo(f"Peak {_peaks(routed, system, values.get('crest'))}", err=True)


def _with_unit(level: str | None, units: "Units | None") -> str | None:
    from bayesflood.core.units import label, number

    if level is None or units is None:
        return level
    return f"{number(level, 'length', units, 'The initial level')!r} {label('length', units)}"


def _read_flood(
    file: Path, written: "Units", wanted: "Units", options: dict[str, Any]
) -> "tuple[np.ndarray, np.ndarray]":
    from bayesflood.core.units import size
    from bayesflood.hydraulics.columns import Place
    from bayesflood.hydraulics.hydrographs import checked_hydrograph
    from bayesflood.records import read_hydrograph

    with reading.naming_flags():
        inflow = read_hydrograph(file, units=written, **options)
    times, flows = checked_hydrograph(
        inflow["time"], inflow["flow"], written, Place(inflow.source, inflow.lines)
    )
    return times, flows * (size("flow", written) / size("flow", wanted))


def _through_dam(
    dam: "Dam", file: Path, units: "Units", month: int | None, flows: list[str], options: dict[str, Any]
) -> "RoutedFlood":
    from bayesflood.hydraulics import router_of

    times, inflow = _read_flood(file, units, dam.units, options)
    others = {}
    for name, _, path in (flow.partition("=") for flow in flows):
        if not path:
            raise InputError(f"--flow is {name!r}. Give NAME=FILE, as in --flow upper=flood.csv.")
        own_times, others[name] = _read_flood(Path(path), units, dam.units, options)
        if own_times.tolist() != times.tolist():
            raise InputError(f"{path} has other times than {file}. Give every flow at the same times.")
    seasonal = router_of(dam).inputs.seasonal
    if month and not seasonal:
        raise InputError("The dam has no seasonal rule curve or stage record by month. Leave out --month.")
    if not month and seasonal:
        typer.echo("Note: Seasonal levels stand at their medians. Choose a season with --month.", err=True)
    values = {name: float(law.from_score(0.0, month)) for name, law in seasonal.items()}
    return dam.route(times, inflow, values=values, other_flows=others)


def _peaks(routed: "RoutedFlood", units: "Units", crest: float | None) -> str:
    from bayesflood.core.units import label, size

    length, flow = (size(kind, routed.units) / size(kind, units) for kind in ("length", "flow"))
    unit = label("length", units)
    text = f"level {routed.peak_level * length:.3f} {unit}, "
    text += f"peak outflow {routed.peak_outflow * flow:,.2f} {label('flow', units)}."
    if crest is None:
        return text
    freeboard = (crest - routed.peak_level) * length
    return (
        f"{text} The crest is {'clear' if freeboard >= 0 else 'overtopped'} by {abs(freeboard):.2f} {unit}."
    )
