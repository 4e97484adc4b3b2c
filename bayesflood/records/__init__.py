"""Files to series and tables, and series to annual floods."""

from bayesflood.records._plain import (
    Role,
    Table,
    annual_floods,
    read_floods,
    read_hydrograph,
    read_parameter_sets,
    read_record,
    read_reservoir_table,
    read_season,
    read_series,
    read_table,
    spreadsheet_safe,
)
from bayesflood.records.floods import AnnualFloods, Threshold
from bayesflood.records.series import Series

__all__ = [
    "AnnualFloods",
    "Role",
    "Series",
    "Table",
    "Threshold",
    "annual_floods",
    "read_floods",
    "read_hydrograph",
    "read_parameter_sets",
    "read_record",
    "read_reservoir_table",
    "read_season",
    "read_series",
    "read_table",
    "spreadsheet_safe",
]
