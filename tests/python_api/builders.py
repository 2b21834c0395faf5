import pandas as pd

from tests.builders import BATTERY, START

PLANT = {"battery": BATTERY}
ARBITRAGE = {"plant": PLANT, "strategy": {"kind": "arbitrage"}}
PERFECT = {"price_per_mwh": {"kind": "perfect"}}


def timed(values, start=START, minutes=60, zone=None, name=None):
    first = pd.Timestamp(start).tz_localize(zone) if zone else pd.Timestamp(start)
    return pd.Series(values, pd.date_range(first, periods=len(values), freq=f"{minutes}min"), float, name)
