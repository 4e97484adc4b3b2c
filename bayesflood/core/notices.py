"""Warnings with an identity, so that nothing has to read their wording."""

from collections.abc import Iterable
from typing import Self
from warnings import WarningMessage

from bayesflood.errors import BayesfloodWarning

IMPOSSIBLE_ANSWER, FLOOD_TOO_SMALL = "impossible-answer", "flood-too-small"
RAIN_CONFLICT = "rain-conflict"
# The codes with which results must not be used.
FAILED_CHECKS = frozenset(
    {"not-converged", IMPOSSIBLE_ANSWER, FLOOD_TOO_SMALL, RAIN_CONFLICT}
    # slips of units
    | {"flows-too-large", "volumes-out-of-scale", "volume-scale", "record-impossible", "crest-off-table"}
)


class Notice(str):
    """A warning's text, with a `code` that stays the same when the wording changes.

    `subject` names what it is about, such as a variable, a file or a flood type, where that helps.
    """

    code: str
    subject: str

    def __new__(cls, code: str, text: str, subject: str = "") -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.subject = code, subject
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, str]]:
        return type(self), (self.code, str(self), self.subject)

    def reworded(self, text: str) -> "Notice":
        return Notice(self.code, text, self.subject)


def prefixed(prefix: str, notices: Iterable[Notice]) -> list[Notice]:
    """The same notices, each saying first which method, family or flood type it belongs to."""
    return [notice.reworded(prefix + notice) for notice in notices]


def failed_checks(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if notice.code in FAILED_CHECKS]


def distinct(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Each once, in order."""
    return tuple(dict.fromkeys(notices))


def caught_notices(caught: Iterable[WarningMessage]) -> tuple[Notice, ...]:
    """The package's own among recorded warnings."""
    return tuple(one.message.args[0] for one in caught if isinstance(one.message, BayesfloodWarning))
