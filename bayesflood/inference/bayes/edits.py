"""Noticing what a user has changed in a PyMC model."""

from typing import Any

import numpy as np


class Watched:
    """A `pm.Model`, with the variables and the data that it was built with."""

    def __init__(self, model: Any) -> None:
        self.model, self._variables = model, dict(model.named_vars)
        observed = list(map(model.rvs_to_values.get, model.observed_RVs))
        self._data = {x.name: x.get_value() for x in model.data_vars if any(x is own for own in observed)}

    @property
    def added(self) -> list[str]:
        return [name for name, x in self.model.named_vars.items() if self._variables.get(name) is not x]

    @property
    def edits(self) -> list[str]:
        """The names of the variables that were added or replaced, and of the records that were set."""
        same = (np.array_equal(self.model[name].get_value(), first) for name, first in self._data.items())
        return self.added + [name for name, kept in zip(self._data, same, strict=True) if not kept]
