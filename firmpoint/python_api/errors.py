"""Errors and notes, as someone at a Python prompt should see them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from firmpoint.controllers.jit import cache_missed
from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.jobs.requests import describe
from firmpoint.service.jobs.standalone import InvalidFields

logger = logging.getLogger("firmpoint")
"""Notes are warnings, which Python prints unless logging is set up otherwise."""


@contextmanager
def naming_the_argument() -> Iterator[None]:
    """Begin the message of any `InvalidInput` with the path of the argument at fault."""
    try:
        yield
    except InvalidInput as error:
        loc = error.first_loc if isinstance(error, InvalidFields) else error.loc
        raise InvalidInput(describe(error).replace(" against /docs", ""), *loc) from None


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why a first call is slow."""

    _told = False

    def on_start(self, _: event.Event) -> None:
        if cache_missed.is_set() and not self._told:
            self._told = True
            logger.warning("Compiling solvers for their first use, which can take a minute or two.")

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
