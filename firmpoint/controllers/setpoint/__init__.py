"""The next set point: a request in, a decision out."""

from firmpoint.controllers.setpoint.answer import SetpointDecision
from firmpoint.controllers.setpoint.decide import decide_setpoint
from firmpoint.controllers.setpoint.request import Forecast, SetpointRequest

__all__ = ["Forecast", "SetpointDecision", "SetpointRequest", "decide_setpoint"]
