"""Firmpoint decides what a grid battery does next, and replays history through the same controllers.

The functions here take and return pandas objects. They need no server and store nothing.
"""

from typing import TYPE_CHECKING

__version__ = "1.1.0"
__all__ = [
    "Capability",
    "Forecast",
    "InvalidInput",
    "Offer",
    "Replay",
    "Setpoint",
    "Study",
    "capability",
    "forecast",
    "offer",
    "read_series",
    "replay",
    "setpoint",
    "study",
]

if TYPE_CHECKING:
    from firmpoint.python_api import (
        Capability,
        Forecast,
        InvalidInput,
        Offer,
        Replay,
        Setpoint,
        Study,
        capability,
        forecast,
        offer,
        read_series,
        replay,
        setpoint,
        study,
    )
else:
    # pandas and numba take a second to import, so they wait until a name is used.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from firmpoint import python_api

        return getattr(python_api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
