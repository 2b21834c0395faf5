"""The share of a battery's capacity that a sizing may count on."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from firmpoint.controllers.schema import Fraction, InvalidInput, Model

Coverage = Annotated[Fraction, Field(gt=0)]
MIN_BAND = 1e-6


class SocBandFields(Model):
    min_soc: Fraction
    """The lowest state of charge that may be used."""
    max_soc: Fraction
    """The highest."""

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.band < MIN_BAND:
            raise InvalidInput(f"must be below max_soc ({self.max_soc:g}) to leave a band to use", "min_soc")
        return self

    @property
    def band(self) -> float:
        return self.max_soc - self.min_soc
