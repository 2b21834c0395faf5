"""The gateway's calls to the service, and the parts of the answers that it uses."""

import json
import ssl
import uuid
from datetime import datetime, timedelta, tzinfo
from email.utils import parsedate_to_datetime
from typing import Annotated, Any, NamedTuple, TypeVar
from urllib.parse import quote

import httpx
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from firmpoint.controllers.local_time import ZoneOrOffset, zone_of
from firmpoint.controllers.schema import Fraction, StepMinutes
from firmpoint.controllers.tariff import TariffPeriod
from firmpoint.gateway.clock import EPOCH, Clock

MAX_RETRY_AFTER_SECONDS = 3600.0
MAX_DETAIL_CHARACTERS = 500
_WORTH_RETRYING = (408, 409, 429)

Positive = Annotated[float, Field(gt=0)]


class ServiceError(Exception):
    """The service refused a call, or its answer cannot be used. Sending the same again would not help."""


class NotFound(ServiceError):
    """The service answered 404."""


class ServiceUnavailable(ServiceError):
    """The service cannot answer just now."""

    def __init__(self, message: str, retry_after_seconds: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_seconds = retry_after_seconds


class Document(BaseModel):
    """Unknown fields are passed over, so that the service can be upgraded before its gateways."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


Parsed = TypeVar("Parsed", bound=Document)


class CurvePoint(Document):
    value: Positive


class Battery(Document):
    capacity_mwh: Positive
    max_charge_mw: float
    max_discharge_mw: float
    min_power_mw: float = 0.0
    max_cycles_per_day: float | None = None
    min_soc: Fraction
    max_soc: Fraction
    charge_efficiency: Positive | list[CurvePoint]
    discharge_efficiency: Positive | list[CurvePoint]

    @property
    def rated_mw(self) -> float:
        return max(self.max_charge_mw, self.max_discharge_mw)

    def storing_mw(self, battery_mw: float) -> float:
        """The fastest that the stored energy can rise (+) or fall (−) at this power, at any SOC."""
        loss = self.discharge_efficiency if battery_mw > 0 else self.charge_efficiency
        efficiencies = [point.value for point in loss] if isinstance(loss, list) else [loss]
        return -battery_mw / min(efficiencies) if battery_mw > 0 else -battery_mw * max(efficiencies)

    def cycles(self, battery_mw: float, duration: timedelta) -> float:
        """What holding this power for `duration` adds to `cycles_today`."""
        return max(-self.storing_mw(battery_mw), 0.0) * (duration / timedelta(hours=1)) / self.capacity_mwh


class DemandCharge(TariffPeriod):
    model_config = ConfigDict(extra="ignore")

    name: str


class Tariff(Document):
    demand: list[DemandCharge] | None = None


class Generator(Document):
    rated_mw: float | None = None
    curtailable: bool = False


class Grid(Document):
    export_limit_mw: float | None = None
    import_limit_mw: float | None = None
    charge_from_grid: bool = True
    discharge_to_grid: bool = True


class Plant(Document):
    battery: Battery
    generator: Generator = Generator()
    grid: Grid = Grid()
    timezone: ZoneOrOffset | None = None
    tariff: Tariff | None = None

    @property
    def zone(self) -> tzinfo:
        return zone_of(self.timezone, EPOCH)

    @property
    def demand_charges(self) -> list[DemandCharge]:
        return (self.tariff and self.tariff.demand) or []


class StoredPlant(Document):
    plant: Plant


class Hold(Document):
    battery_mw: float
    until: AwareDatetime | None = None


class Setpoint(Document):
    battery_mw: float
    curtailment_mw: float
    follow: str
    grid_min_mw: float | None = None
    grid_max_mw: float | None = None
    curtail_above_grid_mw: float | None = None
    curtail_first: bool = False
    valid_until: AwareDatetime
    cycles_today: float


class Plan(Document):
    battery_mw: Annotated[list[float], Field(min_length=1)]
    curtailment_mw: list[float]
    grid_mw: list[float]
    soc: list[float]


class Notice(Document):
    message: str


class Violation(Document):
    code: str
    step: int
    amount: float
    unit: str


class Answer(Document):
    decision_id: str
    status: str
    setpoint: Setpoint
    plan: Plan
    reason: str
    violations: list[Violation]
    warnings: list[Notice]


class ForecastAnswer(Document):
    values: Annotated[list[float], Field(min_length=1)]
    stored_energy_premium_per_mwh: list[float] | None = None
    notes: list[str] | None = None


class SeriesSummary(Document):
    series_id: str


class Series(Document):
    start: AwareDatetime
    step_minutes: StepMinutes
    values: list[float | None]


class Call(NamedTuple):
    """A request's bytes and its idempotency key. Every retry sends both unchanged."""

    body: bytes
    key: str

    @classmethod
    def of(cls, request: dict[str, Any]) -> "Call":
        return cls(json.dumps(request, allow_nan=False).encode(), str(uuid.uuid4()))


def http_client(url: str, key: str | None, timeout_seconds: float) -> httpx.Client:
    """A client of the service at `url`, which trusts the system's certificates and uses no proxy."""
    return httpx.Client(
        base_url=url,
        headers={"Authorization": f"Bearer {key}"} if key else {},
        timeout=timeout_seconds,
        verify=ssl.create_default_context(),
        trust_env=False,
    )


class Service:
    """Each call is tried once. The control loop retries, so that it can tend the device meanwhile."""

    def __init__(self, http: httpx.Client, clock: Clock) -> None:
        self._http, self._clock = http, clock

    def plant(self, plant_id: str) -> Plant:
        return _parse(StoredPlant, self._send("GET", f"/v1/plants/{quote(plant_id, safe='')}")).plant

    def hold(self, plant_id: str) -> Hold | None:
        """The operator's hold that is in force, if there is one."""
        try:
            return _parse(Hold, self._send("GET", f"/v1/plants/{quote(plant_id, safe='')}/hold"))
        except NotFound:
            return None

    def setpoint(self, call: Call) -> Answer:
        headers = {"Idempotency-Key": call.key, "Content-Type": "application/json"}
        return _parse(Answer, self._send("POST", "/v1/setpoint", content=call.body, headers=headers))

    def forecast(self, request: dict[str, Any]) -> ForecastAnswer:
        return _parse(ForecastAnswer, self._send("POST", "/v1/forecasts", json=request))

    def series(self, series_id: str) -> Series:
        return _parse(Series, self._send("GET", f"/v1/series/{quote(series_id, safe='')}/values"))

    def upload(self, call: Call, parameters: dict[str, Any]) -> str:
        """The id of the series that the service makes of a file."""
        headers = {"Idempotency-Key": call.key}
        response = self._send("POST", "/v1/series", content=call.body, headers=headers, params=parameters)
        return _parse(SeriesSummary, response).series_id

    def delete_series(self, series_id: str) -> None:
        self._send("DELETE", f"/v1/series/{quote(series_id, safe='')}")

    def _send(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        try:
            response = self._http.request(method, path, **arguments)
        except httpx.RequestError as error:
            url = self._http.base_url.copy_with(userinfo=b"")
            raise ServiceUnavailable(f"the service at {url} cannot be reached: {error}") from None
        if response.is_success:
            return response
        message = f"the service answered {response.status_code} to {method} {path}: {_detail(response)}"
        if response.is_server_error or response.status_code in _WORTH_RETRYING:
            retry_after = response.headers.get("Retry-After", "")
            raise ServiceUnavailable(message, _seconds_in(retry_after, self._clock.now()))
        raise NotFound(message) if response.status_code == 404 else ServiceError(message)


def _parse(model: type[Parsed], response: httpx.Response) -> Parsed:
    try:
        return model.model_validate_json(response.content)
    except ValidationError as error:
        path = response.request.url.path
        raise ServiceError(f"the answer from {path} is not Firmpoint's: {first_fault(error)}") from None


def first_fault(error: ValidationError) -> str:
    """The first thing wrong with a document, in one line."""
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}"


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])[:MAX_DETAIL_CHARACTERS].rstrip(".")
    except (ValueError, KeyError, TypeError):
        return response.reason_phrase  # A proxy's own page.


def _seconds_in(retry_after: str, now: datetime) -> float | None:
    """The wait that a `Retry-After` header asks for, as a number of seconds or as a date."""
    try:
        is_number = retry_after.isdecimal()
        seconds = (
            int(retry_after) if is_number else (parsedate_to_datetime(retry_after) - now).total_seconds()
        )
    except (ValueError, TypeError):
        return None
    return min(max(seconds, 1.0), MAX_RETRY_AFTER_SECONDS)
