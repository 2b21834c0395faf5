"""A plant as its owner describes it: the battery, the generator and the grid connection."""

from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    ModelWrapValidatorHandler,
    Strict,
    Tag,
    model_validator,
)

from firmpoint.controllers.local_time import ZoneOrOffset
from firmpoint.controllers.schema import (
    Count,
    Cycles,
    Efficiency,
    Flag,
    Fraction,
    InvalidInput,
    Model,
    PowerLimit,
    Price,
    rising,
)
from firmpoint.controllers.tariff import DemandCharge, Tariff


class CurvePoint(Model):
    """One point of a curve over the state of charge: linear between points, flat beyond them."""

    soc: Fraction
    value: Fraction


def _require_efficiencies(curve: list[CurvePoint]) -> list[CurvePoint]:
    for index, point in enumerate(curve):
        if point.value < 0.01:
            raise InvalidInput("an efficiency must be from 0.01 to 1", index, "value")
    return curve


Curve = Annotated[
    list[CurvePoint],
    Field(min_length=1, max_length=200),
    rising("soc", "a curve must be sorted by rising soc"),
]
_number_or_curve = Discriminator(lambda value: "curve" if isinstance(value, list) else "number")
EfficiencyOrCurve = Annotated[
    Annotated[Efficiency, Tag("number")]
    | Annotated[Curve, AfterValidator(_require_efficiencies), Tag("curve")],
    _number_or_curve,
]
FractionOrCurve = Annotated[
    Annotated[Fraction, Tag("number")] | Annotated[Curve, Tag("curve")], _number_or_curve
]


class Battery(Model):
    """A battery. Power is measured at its AC terminals."""

    capacity_mwh: Annotated[float, Strict(), Field(ge=1e-6, le=1e9)]
    """The energy stored at a state of charge of 1."""
    max_charge_mw: PowerLimit
    max_discharge_mw: PowerLimit
    min_soc: Fraction
    """No step discharges to below this."""
    max_soc: Fraction
    """No step charges to above this."""
    charge_efficiency: EfficiencyOrCurve
    """The share of the energy drawn that is stored. A curve is read where the step begins."""
    discharge_efficiency: EfficiencyOrCurve
    """The share of the energy released that reaches the terminals."""
    self_discharge_per_day: FractionOrCurve = 0.0
    """The share of the stored energy that leaks away in a day."""
    wear_cost_per_mwh: Annotated[Price, Field(ge=0)] = 0.0
    """Paid on each MWh discharged at the terminals."""
    unit_count: Annotated[Count, Field(ge=1, le=1000)] = 1
    """Equal units that share the capacity and the power, each cycled in full."""
    auxiliary_mw: PowerLimit = 0.0
    """Drawn all the time, like load. A plant without the battery does not draw it."""
    max_cycles_per_day: Cycles | None = None
    """The most energy to draw from storage in the steps that begin on one local day, over `capacity_mwh`."""
    min_power_mw: PowerLimit = 0.0
    """The battery's power is 0, or at least this either way."""
    charge_taper: Curve | None = None
    """The share of `max_charge_mw` that is available, read where a step begins."""
    discharge_taper: Curve | None = None
    """The share of `max_discharge_mw` that is available, read where a step begins."""

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise InvalidInput(
                f"min_soc ({self.min_soc:g}) must be below max_soc ({self.max_soc:g})", "min_soc"
            )
        for index, point in enumerate(as_curve(self.self_discharge_per_day)):
            if point.value == 1:
                where = (index, "value") if isinstance(self.self_discharge_per_day, list) else ()
                message = "must be a fraction below 1: for 1 % a day write 0.01"
                raise InvalidInput(message, "self_discharge_per_day", *where)
        if 0 < (rating_mw := max(self.max_charge_mw, self.max_discharge_mw)) < self.min_power_mw:
            message = f"is above the battery's rating of {rating_mw:g} MW, so the battery could never run"
            raise InvalidInput(message, "min_power_mw")
        return self

    @property
    def mid_soc(self) -> float:
        return (self.min_soc + self.max_soc) / 2

    @property
    def losses(self) -> tuple[float | list[CurvePoint], ...]:
        return self.charge_efficiency, self.discharge_efficiency, self.self_discharge_per_day

    @property
    def has_curves(self) -> bool:
        """Whether any loss really varies with the state of charge."""
        return any(
            isinstance(loss, list) and len({point.value for point in loss}) > 1 for loss in self.losses
        )


def as_curve(loss: float | list[CurvePoint]) -> list[CurvePoint]:
    return loss if isinstance(loss, list) else [CurvePoint(soc=0, value=loss)]


class Generator(Model):
    """The wind or solar farm behind the same connection."""

    rated_mw: Annotated[PowerLimit, Field(gt=0)] | None = None
    """Caps a rotor's power curve and a replay's forecasts. A forecast above it draws a warning."""
    curtailable: Flag = False
    """Whether the plant can cap its generation."""


class Grid(Model):
    """The connection's limits. `null` means no limit, and 0 means zero."""

    export_limit_mw: PowerLimit | None = None
    import_limit_mw: PowerLimit | None = None
    ramp_limit_mw_per_min: PowerLimit | None = None
    """The most that grid power may change between steps, up or down."""
    charge_from_grid: Flag = True
    """If false, the battery charges with no more than the generation left after curtailment."""
    discharge_to_grid: Flag = True
    """If false, the battery discharges no more than the load and auxiliary load less generation."""


class Plant(Model):
    """A battery, and what it shares its connection with."""

    battery: Battery
    generator: Generator = Generator()
    grid: Grid = Grid()
    inverter_limit_mw: PowerLimit | None = None
    """An inverter that generator and battery share: their power together is within plus or minus this."""
    timezone: ZoneOrOffset | None = None
    """An IANA name or a UTC offset, for days, months and the tariff. Default: the offset of `start`."""
    tariff: Tariff | None = None

    @property
    def demand_charges(self) -> list[DemandCharge]:
        return self.tariff.demand if self.tariff else []


PlantId = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f/]+$")]


class PlantReference(Model):
    """A request that describes its plant or names a stored one."""

    plant: Plant | None = None
    """The plant itself. Give this or `plant_id`."""
    plant_id: PlantId | None = None
    """A stored plant, in its latest version. Give this or `plant`."""

    @model_validator(mode="wrap")
    @classmethod
    def _check_choice(cls, data: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        request = handler(data)
        # A model whose `plant_id` was looked up holds both, and may be nested in another.
        if not isinstance(data, cls) and (request.plant is None) == (request.plant_id is None):
            raise InvalidInput("give exactly one of plant and plant_id", "plant")
        return request

    @property
    def resolved_plant(self) -> Plant:
        if self.plant is None:
            raise InvalidInput("only a server can look up a plant_id: give the plant itself", "plant_id")
        return self.plant


AboutPlant = PlantReference
"""Its name in version 1.0."""
