"""The ways in which a file is refused."""

from collections.abc import Iterable

from firmpoint.controllers.schema import InvalidInput

MAX_CHOICES = 1000
MAX_LISTED = 12


class Ambiguous(InvalidInput):
    """The file can be read in several ways, and giving `parameter` one of `choices` settles it."""

    def __init__(self, cause: str, parameter: str, choices: Iterable[str]) -> None:
        self.choices = list(dict.fromkeys(choices))[:MAX_CHOICES]
        self.cause = cause
        which = "one of " if len(self.choices) > 1 else ""
        super().__init__(f"{cause}: set `{parameter}` to {which}{listed(self.choices)}", parameter)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.cause, *self.loc, self.choices)


class UploadTooLarge(InvalidInput):
    """The file, once unpacked, is past the limit."""


class NotATable(Exception):
    """A file holds no readings. It is skipped if the upload has other files, and refused if not."""


def quoted(text: str) -> str:
    """A cell or a name as a message shows it: never long, and with no raw control characters."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(names: Iterable[str]) -> str:
    names = list(names)
    shown = ", ".join(map(quoted, names[:MAX_LISTED]))
    return shown if len(names) <= MAX_LISTED else f"{shown} and {len(names) - MAX_LISTED} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
