"""The window of constant grid power that a plant can promise for an interval (Nguyen and Lee 2016)."""

from firmpoint.controllers.capability.decide import CapabilityDecision, decide_capability
from firmpoint.controllers.capability.request import CapabilityRequest
from firmpoint.controllers.capability.window import Band, Method, Window, window

__all__ = [
    "Band",
    "CapabilityDecision",
    "CapabilityRequest",
    "Method",
    "Window",
    "decide_capability",
    "window",
]
