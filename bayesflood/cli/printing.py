"""Printing that a user's text cannot use to steer the terminal."""

import re
import sys
from typing import TextIO

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: object) -> None:
    """A result, on standard output."""
    _print(text, sys.stdout)


def tell(text: object) -> None:
    """A note, warning or error, on standard error."""
    _print(text, sys.stderr)


def _print(text: object, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(_CONTROLS.sub("?", str(text)).encode(encoding, "replace").decode(encoding), file=stream)
