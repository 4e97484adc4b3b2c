"""From format 1, which kept warnings as bare text and none of the defaults that a model was fitted with."""

from bayesflood.core.migrations import Fields, migration
from bayesflood.core.notices import UNCODED, Notice


@migration("Dam", from_format=1)
def _drained_ahead_of_floods(fields: Fields) -> Fields:
    return {"drawdown": True, "high_pool": False} | fields


@migration(from_format=1)
def _coded_warnings(fields: Fields) -> Fields:
    texts = {name: own for name, own in fields.items() if name.endswith("warnings")}
    return fields | {name: tuple(Notice(UNCODED, text) for text in own) for name, own in texts.items()}
