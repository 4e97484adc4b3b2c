"""The families by name."""

from collections.abc import Sequence

from bayesflood.copulas.base import Copula
from bayesflood.copulas.clayton import Clayton
from bayesflood.copulas.gaussian import Gaussian
from bayesflood.copulas.gumbel import Gumbel
from bayesflood.copulas.independence import Independence
from bayesflood.errors import InputError, unknown_name

_FAMILIES = {"independence": Independence, "gaussian": Gaussian, "clayton": Clayton, "gumbel": Gumbel}
COPULAS = tuple(_FAMILIES)


def copula(
    name: str,
    dimension: int = 2,
    *,
    rotation: int = 0,
    pairs: Sequence[str] | None = None,
    root: int | None = None,
) -> Copula:
    """A copula family by name."""
    if name not in _FAMILIES:
        raise unknown_name("copula", name, COPULAS)
    if dimension != 2 or rotation or pairs or root is not None:
        raise InputError(f"The {name} copula takes two variables and no options.")
    return _FAMILIES[name]()
