"""`firmpoint simulate`."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from firmpoint.gateway.simulator.faults import Fault
from firmpoint.service.cli.serve import serve as serve_api
from firmpoint.service.cli.shared import (
    fail,
    interrupt_on_signals,
    open_database,
    require_free_port,
    require_modbus,
    throwaway_database,
)

if TYPE_CHECKING:
    from firmpoint.gateway.simulator.battery import SimulatedBattery

PLANT_ID = "north"


def simulate(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The Modbus TCP port, on loopback.")] = 5020,
    soc: Annotated[float, typer.Option(help="The state of charge to begin with, from 0 to 1.")] = 0.5,
    capacity_mwh: Annotated[float, typer.Option(help="The energy stored when full.")] = 10.0,
    power_mw: Annotated[float, typer.Option(help="The rating, either way.")] = 5.0,
    fault: Annotated[list[Fault] | None, typer.Option(help="A way to misbehave. Repeatable.")] = None,
    serve: Annotated[
        bool,
        typer.Option("--serve", help=f"Also run a throwaway service that knows the battery as {PLANT_ID}."),
    ] = False,
    service_port: Annotated[int, typer.Option(min=1, max=65535, help="That service's port.")] = 8000,
) -> None:
    """Serve a simulated SunSpec battery, to try `firmpoint gateway` on."""
    require_modbus("simulate")
    from firmpoint.gateway.simulator.battery import SimulatedBattery
    from firmpoint.gateway.simulator.models import UNIT, SunSpecBattery
    from firmpoint.gateway.simulator.server import HOST, Simulator

    for option, value, lowest, highest in (
        ("--soc", soc, 0, 1),
        ("--capacity-mwh", capacity_mwh, 0.001, 10_000),
        ("--power-mw", power_mw, 0.001, 2_000),
    ):
        if not lowest <= value <= highest:
            fail(f"{option} must be from {lowest:g} to {highest:,g}, not {value:g}.")
    require_free_port(HOST, port)
    battery = SimulatedBattery(capacity_mwh, power_mw, soc)
    interrupt_on_signals()
    with suppress(KeyboardInterrupt), Simulator(SunSpecBattery(battery, fault or ()), port):
        size = f"{capacity_mwh:g} MWh, {power_mw:g} MW"
        typer.echo(f"A simulated battery of {size} is unit {UNIT} at {HOST} port {port}. Ctrl+C stops it.")
        if serve:
            _serve_with_plant(battery, HOST, service_port)
            return
        while True:
            time.sleep(3600)


def _serve_with_plant(battery: "SimulatedBattery", host: str, port: int) -> None:
    from firmpoint.controllers.plant import Battery, Plant
    from firmpoint.gateway.simulator.battery import EFFICIENCY
    from firmpoint.service.store.plants import put_plant

    require_free_port(host, port, "--service-port")
    described = Battery(
        capacity_mwh=battery.capacity_mwh,
        max_charge_mw=battery.power_mw,
        max_discharge_mw=battery.power_mw,
        min_soc=0.1,
        max_soc=0.9,
        charge_efficiency=EFFICIENCY,
        discharge_efficiency=EFFICIENCY,
    )
    with throwaway_database():
        with open_database() as database:
            put_plant(database, PLANT_ID, Plant(battery=described), "local")
        typer.echo(f"A throwaway service at http://{host}:{port}/ knows it as the plant {PLANT_ID}.")
        typer.echo("In another terminal, run: firmpoint gateway examples/gateway.toml")
        serve_api(host, port, workers=0)
