"""A choice between two expensive formulas, each of which sees only inputs that suit it."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesflood.numerics.namespace import Array, Namespace


def either(
    condition: Array,
    if_true: Callable[..., Array],
    if_false: Callable[..., Array],
    arguments: Sequence[Array],
    harmless: Sequence[float],
    xp: Namespace,
) -> Array:
    """`where(condition, if_true(*arguments), if_false(*arguments))`, without the waste or the NaNs.

    NumPy evaluates each formula on its own elements only. PyTensor evaluates both everywhere, so
    the unused one is fed `harmless`, which must suit both.
    """
    if xp.symbolic:
        pairs = list(zip(arguments, harmless, strict=True))
        return xp.where(
            condition,
            if_true(*(xp.where(condition, value, other) for value, other in pairs)),
            if_false(*(xp.where(condition, other, value) for value, other in pairs)),
        )
    if np.all(condition):
        return if_true(*arguments)
    if not np.any(condition):
        return if_false(*arguments)
    chosen, *arrays = np.broadcast_arrays(condition, *arguments)
    result = np.empty(chosen.shape)
    for mask, formula in ((chosen, if_true), (~chosen, if_false)):
        result[mask] = formula(*(array[mask] for array in arrays))
    return result
