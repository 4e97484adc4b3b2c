"""An xarray dataset in the saved format."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesflood.core.plain import saved_as

if TYPE_CHECKING:
    import xarray as xr

type Labelled = Mapping[str, tuple[tuple[str, ...], Any]]  # dimensions and values, by name


@saved_as("SavedDataset")
@dataclasses.dataclass(frozen=True, eq=False)
class SavedDataset:
    variables: Labelled
    coords: Labelled = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, dataset: "xr.Dataset") -> "SavedDataset":
        return cls(_labelled(dataset.data_vars), _labelled(dataset.coords))

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        parts = (self.variables, self.coords)
        return xr.Dataset(*({k: (dims, np.asarray(x)) for k, (dims, x) in part.items()} for part in parts))


def _labelled(arrays: Mapping[Any, Any]) -> Labelled:
    """Labels that are not numbers become text."""
    return {
        str(name): (x.dims, x.values if x.dtype.kind in "fiubM" else x.values.astype(str).tolist())
        for name, x in arrays.items()
    }
