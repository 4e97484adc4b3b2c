"""Every number that a model's draws may hold, and what each belongs to."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, Protocol, runtime_checkable

from bayesflood.core.priors import Per
from bayesflood.errors import InputError
from bayesflood.numerics import Array, Parameters

type Role = Literal["marginal", "copula", "flood", "dam"]


class Law(Protocol):
    """What an uncertain input is drawn from: a prior, a record of stages, an outlet's availability."""

    @property
    def per(self) -> Per | None: ...

    @property
    def median(self) -> float: ...

    @property
    def support(self) -> tuple[float, float]: ...

    def from_score(self, z: Array, month: Array | None = None) -> Array:
        """The quantile at a standard normal score, for a flood in `month` (1 to 12) if that matters."""


@runtime_checkable
class Conditional(Protocol):
    """A law that depends on inputs listed before it, as a failure does on its uncertain probability."""

    def given(self, inputs: Parameters, z: Array) -> Array: ...


@dataclasses.dataclass(frozen=True)
class Parameter:
    """`owner` names the margin or copula that it belongs to; any other number stands alone.

    It is drawn forward from `law` where no estimator supplies it.
    """

    name: str
    role: Role
    owner: str
    law: Law | None = None


class ParameterTable(Mapping[str, Parameter]):
    """By flat name. All of a model's draws share one set of names, so none may stand twice."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self._rows: dict[str, Parameter] = {}
        for parameter in parameters:
            if self._rows.setdefault(parameter.name, parameter) is not parameter:
                raise InputError(
                    f"{parameter.name} would name both a number of the dam and one of the floods. "
                    "Rename the outlet."
                )

    def __getitem__(self, name: str) -> Parameter:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def laws(self) -> dict[str, Law]:
        return {name: row.law for name, row in self._rows.items() if row.law is not None}


def in_kind(kind: str, name: str) -> str:
    """The flat name of a number that belongs to one type of flood, if the type has a name."""
    return f"{kind}.{name}" if kind else name


def to_kind[T](kind: str, own: Mapping[str, T]) -> dict[str, T]:
    return {in_kind(kind, name): x for name, x in own.items()}


def without_kind[T](kind: str, p: Mapping[str, T]) -> dict[str, T]:
    """One type's numbers among a model's, under their local names."""
    prefix = in_kind(kind, "")
    return {name.removeprefix(prefix): x for name, x in p.items() if name.startswith(prefix)}


def varying(laws: Mapping[str, Law]) -> list[str]:
    """The inputs that take one value a flood, and so one of its coordinates each, in that order."""
    return [name for name, law in laws.items() if law.per == "flood"]


def inputs_at(
    laws: Mapping[str, Law], draws: Parameters, scores: Mapping[str, Array], month: Array | None = None
) -> dict[str, Array]:
    """Each input at its normal score if it has one, or else from the draws if they hold it."""
    found: dict[str, Array] = {}
    for name, law in laws.items():
        if name in scores:
            z = scores[name]
            found[name] = law.given(found, z) if isinstance(law, Conditional) else law.from_score(z, month)
        elif name in draws and law.per == "draw":
            found[name] = draws[name]
    return found
