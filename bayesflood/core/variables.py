"""The quantities that have return levels."""

import dataclasses

from bayesflood.core.units import VARIABLE_KINDS, Kind, Units, label


@dataclasses.dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind

    @property
    def scales_with_flow(self) -> bool:
        """Whether an error of the gauge, or a factor on flows, acts on it."""
        return self.kind in ("flow", "volume")

    def unit(self, units: Units) -> str:
        return label(self.kind, units)


_RAIN: dict[str, Kind] = {"rain": "intensity"}
VARIABLES = {name: Variable(name, kind) for name, kind in (VARIABLE_KINDS | _RAIN).items()}
FLOOD_VARIABLES = ("peak", "volume", "mean_flow", "duration")  # in the order of a flood's coordinates
