"""The package's errors and warnings, and helpers that word them."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

_NOT_THE_CALLER = (str(Path(__file__).parent), contextlib.__file__.removesuffix(".py"))


class BayesfloodError(Exception):
    """Base of every error that bayesflood raises on purpose."""


class InputError(BayesfloodError, ValueError):
    """Bad input. The message names the file, the place, the cause and the remedy."""


class FitError(BayesfloodError):
    """The input is well formed, but the estimator found no usable answer for it."""


class BayesfloodWarning(UserWarning):
    """Something that a reader of the results should know. Its text, ``args[0]``, has a ``code``."""


def warn(*messages: str) -> None:
    """Raise each message as a warning that points at the caller's own code."""
    for message in messages:
        warnings.warn(message, BayesfloodWarning, skip_file_prefixes=_NOT_THE_CALLER)


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collects warnings in place of showing them; the package's own even where a filter hides them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesfloodWarning)
        yield caught


# Other programs' words, for which the nearest spelling would mislead: "genextreme" is no "genpareto".
_OUR_WORDS = {
    **{"genextreme": "gev", "lp3": "logpearson3", "p3": "pearson3", "gpd": "genpareto", "glo": "genlogistic"},
    **{"shape": "xi", "k": "xi", "kappa": "xi", "mean": "mu", "sd": "sigma", "std": "sigma"},
    **{"mcmc": "bayes", "nuts": "bayes", "stage": "level"},
}


def unknown_name(what: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not one of `allowed`, suggesting the nearest."""
    names = list(allowed)
    ours = _OUR_WORDS.get(word := str(name).lower())
    nearest = [ours] if ours in names else difflib.get_close_matches(word, names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    if nearest == ["xi"]:
        hint += " It is positive for a heavy upper tail, so it is minus Hosking's k."
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(names)}.")
