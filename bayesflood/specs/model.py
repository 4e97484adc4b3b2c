"""A model as the analyses see it: a specification, under the names of the arguments that made it."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from bayesflood.core.notices import Notice
from bayesflood.core.origins import words_and_origin
from bayesflood.core.plain import Stateful
from bayesflood.core.units import Units
from bayesflood.extend.payload import Portable
from bayesflood.hydraulics.dam import Dam
from bayesflood.hydraulics.description import dam_description
from bayesflood.sources.base import FloodSource
from bayesflood.specs.base import Specification


class Model(abc.ABC, Portable, Stateful):
    """Subclasses are frozen dataclasses of arguments, so `dataclasses.replace` resolves them afresh."""

    spec: Specification
    units: Units
    dam: Dam | None

    @abc.abstractmethod
    def fit(self, method: str = "bayes", **options: Any) -> Any: ...

    @classmethod
    def from_spec(cls, spec: Any) -> Self:
        """With no default resolved again, and no check made again."""
        made = object.__new__(cls)
        made.__setstate__({"spec": spec})
        return made

    @property
    def sources(self) -> tuple[FloodSource, ...]:
        """One for each combination of families."""
        return self.spec.sources

    @property
    def fitted(self) -> bool:
        """Whether any parameter is estimated from data. If not, the one method is ``given``."""
        return self.spec.fitted

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about the inputs, which every fit repeats."""
        return self.spec.warnings

    def _arguments_in(self, spec: Any) -> Mapping[str, Any]:
        return {field.name: getattr(spec, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def __getstate__(self) -> dict[str, Any]:
        return {"spec": self.spec}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(self._arguments_in(state["spec"]), spec=state["spec"])

    def __repr__(self) -> str:
        return "\n".join(
            [as_text(self, self.units, self.spec.description), *([repr(self.dam)] if self.dam else [])]
        )

    def _repr_html_(self) -> str:
        return as_html(self, self.units, assumptions(self.spec))


def assumptions(spec: Specification) -> pd.DataFrame:
    """The lines of the printed model, its dam's too, and where each came from."""
    rows = [*spec.description.items(), *(dam_description(spec.dam).items() if spec.dam else ())]
    return pd.DataFrame(
        [(part.strip(), *words_and_origin(line)) for part, line in rows],
        columns=["part", "assumption", "source"],
    )


def as_text(model: object, units: Units, lines: Mapping[str, str]) -> str:
    width = max(map(len, lines))
    return "\n".join(
        [f"{type(model).__name__} ({units} units)", *(f"  {k:{width}}  {v}" for k, v in lines.items())]
    )


def as_html(model: object, units: Units, lines: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        table = lines.to_html(index=False, justify="left", border=0)
    left = table.replace("<td>", '<td style="text-align: left">')
    return f"<p><b>{type(model).__name__}</b> ({units} units)</p>{left}"
