"""Where each line of a model's description came from."""

from typing import Literal, Self

type Origin = Literal["record", "default"]
_STATED = "stated"


class Assumed(str):
    """A line that the user did not state in full. The printed model shows it with its `mark`."""

    words: str
    origin: str

    def __new__(cls, words: str, origin: str | None = "default", mark: str = "") -> Self:
        line = super().__new__(cls, words + mark * bool(origin))
        line.words, line.origin = words, origin or _STATED
        return line


def words_and_origin(line: str) -> tuple[str, str]:
    return (line.words, line.origin) if isinstance(line, Assumed) else (line, _STATED)


def unless_stated(words: str, stated: object) -> Assumed:
    return Assumed(words, None if stated else "default")
