"""Up to format 2, a risk's events were keyed by their printed names."""

from bayesflood.core.migrations import Fields, migration
from bayesflood.hydraulics.outcomes import Event


@migration("Risk", from_format=2)
def _typed_events(fields: Fields) -> Fields:
    def event(printed: str) -> Event:
        kind, _, name = printed.partition(" ")
        return Event(kind, name) if kind in ("level", "upstream") else Event(printed)  # type: ignore[arg-type]

    tallied = {event(printed): own for printed, own in fields["events"].items()}
    return {name: value for name, value in fields.items() if name != "events"} | {"tallied": tallied}
