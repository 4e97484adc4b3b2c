"""The threshold of a model of events."""

import functools
from typing import cast

from bayesflood.errors import InputError
from bayesflood.models.gauged import EventModel
from bayesflood.records.events import FloodEvents
from bayesflood.report.comparison import Comparison
from bayesflood.report.page import PageSection, Picture, Text

_TITLE = "Peaks over a threshold"


def section(results: Comparison) -> PageSection:
    fit = next((fit for fit in results.values() if isinstance(fit.model, EventModel)), None)
    if fit is None or not isinstance(model := fit.model, EventModel):
        return PageSection(_TITLE, [])
    events = cast(FloodEvents, model.floods)
    choice, ratio = model.threshold_choice, events._dispersion[0]
    words = Text(
        f"{events._title()}. Return periods are annual, and the floods plotted beside them are each "
        f"whole gauged year's largest. The variance of the yearly number of events is {ratio:.2f} times its "
        "mean; independent events give about 1."
    )
    try:
        choice.mean_excess()
    except InputError as error:
        return PageSection(_TITLE, [words, Text(str(error))])
    plots = {
        "Above a threshold that is high enough, the mean excess follows a straight line.": functools.partial(
            choice.plot_mean_excess, fit.interval
        ),
        "Above a threshold that is high enough, the shape stays level.": functools.partial(
            choice.plot_stability, "xi", fit.interval
        ),
    }
    return PageSection(_TITLE, [words, *(Picture(draw, caption) for caption, draw in plots.items())])
