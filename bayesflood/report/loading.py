"""Opening a saved fit, comparison or region."""

from pathlib import Path
from typing import Any

import bayesflood
from bayesflood.core.files import recover
from bayesflood.errors import BayesfloodError, InputError
from bayesflood.models.regional.fit import RegionalFit
from bayesflood.report.results import Results
from bayesflood.results.fit import Fit
from bayesflood.results.saving import unpacked


def register_models() -> None:
    """Importing a model's module registers it, and everything it is made of, for loading."""
    for name in bayesflood.__all__:
        if name.endswith("Model"):
            getattr(bayesflood, name)


def load(path: str | Path) -> Any:
    """Open saved results. Nothing is sampled again, and no code in the file is run.

    Parameters
    ----------
    path
        What `Fit.save` or `Results.save` wrote, or a run's folder.

    Returns
    -------
    Fit, Results or RegionalFit
        The kind of object that was saved. A run gives `Results`.

    Examples
    --------
    >>> fit.save("fit.nc")
    >>> bf.load("fit.nc").risk().overtopping == fit.risk().overtopping
    True
    """
    file = Path(path) / "results.nc" if Path(path).is_dir() else Path(path)
    recover(file.parent)
    if not file.is_file():
        raise InputError(f"{file} does not exist. Give a saved fit, or the output folder of a run.")
    register_models()
    try:
        loaded = unpacked(file.read_bytes())
        if not isinstance(loaded, Fit | Results | RegionalFit):
            raise TypeError("it holds no fit")
    except BayesfloodError as error:
        raise InputError(f"Cannot load {file}: {error}") from error
    except Exception as error:
        raise InputError(
            f"{file} is damaged, or was not written by bayesflood ({error!r}). Run the study again."
        ) from error
    return loaded
