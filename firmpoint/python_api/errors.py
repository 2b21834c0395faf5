"""Errors and notes, as someone at a Python prompt should see them."""

import logging
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from numba.core import event

from firmpoint.controllers.jit import cache_missed
from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.inputs import dotted
from firmpoint.service.jobs.requests import describe
from firmpoint.service.jobs.standalone import InvalidFields

logger = logging.getLogger("firmpoint")
"""Notes are warnings, which Python prints unless logging is set up otherwise."""

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def naming_the_argument(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Begin the message of any `InvalidInput` with the path of the argument at fault."""

    @wraps(function)
    def checked(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
        __tracebackhide__ = True  # IPython and pytest then show only the caller's line.
        try:
            return function(*args, **kwargs)
        except InvalidInput as error:
            loc = error.first_loc if isinstance(error, InvalidFields) else error.loc
            path = dotted(loc)
            message = describe(error).replace(" against /docs", "").replace(f"{path}: {path} ", f"{path}: ")
            raise InvalidInput(message, *loc) from None

    return checked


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
