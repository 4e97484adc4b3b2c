"""Files to series and tables, and series to annual floods."""

from bayesflood.records.annual import annual_floods
from bayesflood.records.floods import AnnualFloods, Threshold
from bayesflood.records.historical import events_with_history as events_with_history
from bayesflood.records.historical import with_history as with_history
from bayesflood.records.reading.flood_reader import read_floods, read_record
from bayesflood.records.reading.hydrographs import read_hydrograph
from bayesflood.records.reading.parameter_sets import read_parameter_sets
from bayesflood.records.reading.reservoirs import read_reservoir_table
from bayesflood.records.reading.roles import Role
from bayesflood.records.reading.seasons import read_season
from bayesflood.records.reading.series_reader import read_series
from bayesflood.records.reading.table import Table, read_table
from bayesflood.records.series import Series
from bayesflood.records.wording import spreadsheet_safe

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
