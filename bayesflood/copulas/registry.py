"""The families by name."""

from collections.abc import Sequence

from bayesflood.copulas.a12 import A12
from bayesflood.copulas.base import Copula
from bayesflood.copulas.bb1 import BB1
from bayesflood.copulas.clayton import Clayton
from bayesflood.copulas.concordance import PAIRS
from bayesflood.copulas.frank import Frank
from bayesflood.copulas.galambos import Galambos
from bayesflood.copulas.gaussian import Gaussian
from bayesflood.copulas.gaussian3 import TrivariateGaussian
from bayesflood.copulas.gumbel import GumbelHougaard
from bayesflood.copulas.husler_reiss import HuslerReiss
from bayesflood.copulas.independence import Independence
from bayesflood.copulas.joe import Joe
from bayesflood.copulas.plackett import Plackett
from bayesflood.copulas.rotated import Rotated
from bayesflood.copulas.student_t import StudentT
from bayesflood.copulas.t_ev import TEV
from bayesflood.copulas.vine import Vine
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError, unknown_name

_REGISTERED: tuple[Copula, ...] = (
    *(Independence(2), Independence(3)),
    *(Gaussian(), TrivariateGaussian()),
    StudentT(),
    *(Clayton(2), Clayton(3)),
    *(Frank(2), Frank(3)),
    *(GumbelHougaard(2), GumbelHougaard(3)),
    *(Joe(2), Joe(3)),
    *(A12(2), A12(3)),
    BB1(),
    Galambos(),
    HuslerReiss(),
    TEV(),
    Plackett(),
)
_FAMILIES = {(family.name, family.dimension): family for family in _REGISTERED}
COPULAS = (*dict.fromkeys(family.name for family in _REGISTERED), "vine")

NAMES = dict.fromkeys(COPULAS)  # with those registered from outside

for _family in _REGISTERED:
    _kind = type(_family)
    saved_as("GumbelCopula" if _kind is GumbelHougaard else f"{_kind.__name__}Copula")(_kind)


def add(family: Copula) -> None:
    _FAMILIES[family.name, family.dimension], NAMES[family.name] = family, None


def copula(
    name: str,
    dimension: int = 2,
    *,
    rotation: int = 0,
    pairs: Sequence[str | Copula] | None = None,
    root: int | None = None,
) -> Copula:
    """A copula family by name. Its docstring gives its formula, range and tail dependence.

    Parameters
    ----------
    name
        One of `COPULAS`. A suffix gives a rotation, as in ``"clayton_90"``.
    dimension
        2 or 3 variables.
    rotation
        90 or 270 degrees for negative dependence, or 180 to swap the tails. Three variables take
        only 180.
    pairs
        For ``"vine"``, the families that join variables 12, 13 and 23. The pair that leaves out the
        root is conditional on it. By default that one is Frank and the others Gaussian.
    root
        For ``"vine"``, the conditioning variable, counted from 0. By default 1, the volume.

    Returns
    -------
    Copula
        It holds no parameter values.

    Examples
    --------
    >>> round(float(copula("gumbel").from_tau(0.6)["theta"]), 3)
    2.5
    """
    name, rotation = _split(name, rotation)
    if dimension not in (2, 3):
        raise InputError(f"A copula joins 2 or 3 variables, not {dimension!r}.")
    if name == "vine":
        if dimension != 3 or rotation:
            raise InputError(
                "A vine needs three variables and takes no rotation of its own. "
                "Add a third variable or choose a pair family; rotate its pairs, as in 'clayton_90'."
            )
        return _vine(pairs, 1 if root is None else root)
    if pairs is not None or root is not None:
        raise InputError(f"Only a vine has pairs and a root. Leave them out for {name!r}, or choose 'vine'.")
    if (name, dimension) not in _FAMILIES:
        others = ", ".join(other for other, size in _FAMILIES if size == 3)
        raise InputError(
            f"The {name} copula is not available in three variables. Use it as a pair of a 'vine', "
            f"or choose from: {others}."
        )
    if dimension == 3 and rotation in (90, 270):
        raise InputError(
            f"A rotation of {rotation} degrees needs two variables. "
            "For negative dependence among three, choose 'gaussian' or 'vine'."
        )
    family = _FAMILIES[name, dimension]
    return Rotated(family, int(rotation)) if rotation else family


def _split(name: str, rotation: int) -> tuple[str, int]:
    """The family's name and the rotation, from wherever that was given."""
    if isinstance(name, str):
        stem, _, suffix = name.rpartition("_")
        if stem and suffix.isdecimal():
            if rotation not in (0, int(suffix)):
                raise InputError(f"{name!r} and rotation={rotation!r} disagree. Give the rotation once.")
            name, rotation = stem, int(suffix)
    if not isinstance(name, str) or name not in NAMES:
        raise unknown_name("copula", name, NAMES)
    if rotation not in (0, 90, 180, 270):
        raise InputError(f"A copula's rotation is 0, 90, 180 or 270 degrees, not {rotation!r}.")
    return name, rotation


def _vine(pairs: Sequence[str | Copula] | None, root: int) -> Vine:
    if root not in (0, 1, 2):
        raise InputError(f"A vine's root is the variable 0, 1 or 2, not {root!r}.")
    if pairs is None:
        pairs = ["gaussian" if root in pair else "frank" for pair in PAIRS]
    if isinstance(pairs, str) or not isinstance(pairs, Sequence) or len(pairs) != 3:
        raise InputError(
            f"A vine needs a list of three families, for the pairs 12, 13 and 23, not {pairs!r}."
        )
    chosen = tuple(pair if isinstance(pair, Copula) else copula(pair) for pair in pairs)
    if any(pair.dimension != 2 for pair in chosen):
        raise InputError("Each pair of a vine joins two variables. Give the families by name.")
    return Vine(chosen, int(root))
