"""What each analysis and each feature needs of a model, and the one function that refuses."""

from collections.abc import Set
from typing import Literal, Protocol

from bayesflood.errors import InputError

type Trait = Literal[
    "flood law",
    "annual floods",
    "own priors",
    "one flood type",
    "one family",
    "record",
    "fitted",
    "trend",
    "stationary",
    "no history of events",
    "labels",
    "rainfall",
    "unedited",
    "bayes",
    "own posterior",
]

# A kind of model has only the traits that are listed for it, and those that its inputs give it.
KINDS: dict[str, set[Trait]] = {
    "annual floods": {"flood law", "annual floods", "own priors", "one flood type"},
    "events": {"flood law", "own priors", "one flood type"},
    "a region's site": {"flood law", "annual floods", "one flood type"},
    "flood types": {"flood law", "annual floods", "own priors"},
    "rain": {"own priors", "one flood type"},
}
_WITHOUT: dict[Trait, str] = {
    "flood law": "needs margins and a copula, and these floods come from rain. Use a FloodModel.",
    "annual floods": "is for annual floods, not peaks over a threshold. Use annual floods, or leave it out.",
    "own priors": "is for one record alone, and a site of a region takes its priors from the region. Use the "
    "region's own model, plot_pull and validate, or fit the record alone.",
    "one flood type": "is for one type of flood, not a mixed model. Give it to one type alone, or "
    "choose one as in fit.types[name].",
    "one family": "needs one family for each part. Fit each combination alone.",
    "record": "needs a record of floods. Give the model one.",
    "fitted": "needs a model that is fitted to a record, and nothing is fitted here. Leave a parameter free.",
    "trend": 'needs a trend, and this model has no trend. Give a margin one, as in Margin("gev", '
    'trend="location").',
    "stationary": "needs stationary floods: under a trend no one T-year flood holds for all years. Remove "
    "the trend.",
    "no history of events": "holds the rate of events fixed, which history does not allow. Use "
    "return_levels.",
    "labels": "takes each type of flood alone, which a flood without a label does not allow. Use bayes and "
    "its return levels, or label every flood.",
    "rainfall": "needs a model with both. Give it rainfall, or in a mixed model choose fit.types[name].",
    "unedited": "would leave out what was added to model.pymc. Build the model again for that.",
    "bayes": "belongs to a Bayesian fit. Use fit('bayes').",
    "own posterior": "rests on the model's own priors and likelihood, but these draws come from a PyMC model "
    "of yours. Change that model, and sample it again.",
}
_IN_PARTICULAR: dict[tuple[str, Trait], str] = {
    ("A trend", "annual floods"): "is for annual floods. Over a fixed threshold it would change the number "
    "of events, whose rate is steady here, and so would be understated. Use annual floods.",
    ("A trend", "own priors"): "is for one record alone. A region pools unchanging laws from records of "
    "different years, so its priors describe no one year. Fit the record alone.",
}
_PLAIN: tuple[Trait, ...] = ("flood law", "one flood type", "annual floods", "own priors")

FEATURES: dict[str, tuple[Trait, ...]] = {
    "low_outliers": ("flood law", "annual floods"),
    "rating_factor": ("flood law", "annual floods", "own priors"),
    "observed_levels": ("flood law", "own priors", "one flood type"),
    "rainfall": ("flood law", "own priors"),
    "A trend": ("flood law", "annual floods", "own priors"),
    "A quantile prior": ("flood law", "own priors"),
    "A list of families": ("flood law", "own priors", "one flood type"),
    "A set of imported draws": _PLAIN,
    "A type in a mixed model": ("one flood type", "own priors", "unedited"),
    "A gauged type in a mixed model": _PLAIN,
}
ANALYSES: dict[str, tuple[Trait, ...]] = {
    "add_to_pymc": ("one family", "unedited"),
    "The fast sampler": ("unedited",),
    "The likelihood's maximum": ("flood law", "record", "own priors", "labels"),
    "The value of information": ("flood law", "bayes"),
    "A classical method": ("labels",),
    "A check against the record": ("flood law", "record", "labels"),
    "Leaving out each year": ("flood law", "own priors", "labels"),
    "A profile likelihood": ("flood law", "one family", "fitted", "no history of events", "labels"),
    "A fit of the priors alone": ("fitted", "unedited"),
    "The priors' influence": ("flood law", "bayes", "own priors", "own posterior", "labels"),
    "The posterior mean": ("flood law", "bayes", "own priors"),
    "The posterior mode": ("flood law", "bayes", "own priors", "own posterior"),
    "A result along a covariate": ("trend", "annual floods"),
    "A fit without the trend": ("flood law", "trend", "own posterior"),
    "A test of the trend": ("flood law", "trend", "one family", "labels"),
    "The rain beside the gauge": ("flood law", "rainfall", "bayes", "own posterior"),
    "peak_only": ("flood law", "own priors", "unedited"),
    "A volume curve": (*_PLAIN, "record", "unedited"),
    "A comparison of windows": (*_PLAIN, "record", "own posterior"),
    "A synthetic record": ("flood law", "one flood type", "annual floods", "stationary"),
    "check_coverage": (*_PLAIN, "unedited"),
    "A split-sample test": ("flood law", "own priors", "fitted", "stationary", "unedited", "labels"),
}


class HasTraits(Protocol):
    @property
    def traits(self) -> Set[Trait]: ...


def refusal(traits: Set[Trait], what: str) -> str | None:
    """Why a feature or an analysis cannot be had; None if it can."""
    lacking = (trait for trait in (FEATURES | ANALYSES)[what] if trait not in traits)
    return next((f"{what} {_IN_PARTICULAR.get((what, trait), _WITHOUT[trait])}" for trait in lacking), None)


def require(owner: HasTraits | Set[Trait], what: str) -> None:
    if reason := refusal(owner if isinstance(owner, Set) else owner.traits, what):
        raise InputError(reason)
