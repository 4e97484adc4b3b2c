"""The `bayesflood` command. Commands import the package's heavy parts only once they run."""

import sys
import warnings

import typer

from bayesflood.cli.batch import batch
from bayesflood.cli.design import design
from bayesflood.cli.events import events
from bayesflood.cli.printing import tell
from bayesflood.cli.route import route
from bayesflood.cli.studies import BAD_INPUT, new, report, run
from bayesflood.core.process import tune_process
from bayesflood.errors import BayesfloodError, BayesfloodWarning

app = typer.Typer(
    help="How likely is this dam to be overtopped, and how sure are we?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run, new, events, route, report, design, batch):
    app.command()(command)


def main() -> None:
    """Run the command line. Bad input exits with 2 and no traceback."""
    # Commands print the warnings that their results carry, so that each appears once.
    warnings.simplefilter("ignore", BayesfloodWarning)
    tune_process()
    try:
        app()
    except BayesfloodError as error:
        tell(" ".join([f"error: {error}", *getattr(error, "__notes__", ())]))
        sys.exit(BAD_INPUT)
