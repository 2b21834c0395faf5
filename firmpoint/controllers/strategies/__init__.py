"""One file a strategy. A new one is a new file, and a name in this union."""

from typing import Annotated

from pydantic import Field

from firmpoint.controllers.strategies.arbitrage import Arbitrage
from firmpoint.controllers.strategies.firm import Firm
from firmpoint.controllers.strategies.hot_price import HotPrice
from firmpoint.controllers.strategies.peak_shave import PeakShave
from firmpoint.controllers.strategies.price_threshold import PriceThreshold
from firmpoint.controllers.strategies.schedule import Schedule
from firmpoint.controllers.strategies.smooth import Smooth
from firmpoint.controllers.strategies.track import Track

Strategy = Annotated[
    Firm | Track | Smooth | Arbitrage | HotPrice | PriceThreshold | PeakShave | Schedule,
    Field(discriminator="kind"),
]
