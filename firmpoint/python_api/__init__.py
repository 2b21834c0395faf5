"""What `import firmpoint` offers: the service's own requests and answers, with pandas in and out."""

from firmpoint.controllers.schema import InvalidInput
from firmpoint.python_api.decisions import capability, offer, setpoint
from firmpoint.python_api.forecasts import forecast
from firmpoint.python_api.jobs import replay, study
from firmpoint.python_api.reading import read_series
from firmpoint.python_api.results import Capability, Forecast, Offer, Replay, Setpoint, Study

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
