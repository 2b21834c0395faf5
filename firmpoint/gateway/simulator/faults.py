"""The ways in which the simulated device can misbehave, as real ones do."""

from enum import StrEnum


class Fault(StrEnum):
    FROZEN_SOC = "frozen-soc"
    SOC_NOT_IMPLEMENTED = "soc-not-implemented"
    SOC_OUT_OF_RANGE = "soc-out-of-range"
    IGNORED_WRITES = "ignored-writes"
    CHANGING_SCALE_FACTORS = "changing-scale-factors"
