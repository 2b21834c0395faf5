"""Run by `field` in another tool's environment: a job as JSON in, each day's plan and time out.

Each function builds and solves one day, and gives the battery's power in MW, positive when discharging.
"""

import csv
import json
import logging
import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd

GAP = 1e-4


def energypylinear(prices, battery, time_limit_s):
    import energypylinear as epl

    asset = epl.Battery(
        power_mw=battery["max_charge_mw"],
        capacity_mwh=battery["capacity_mwh"],
        efficiency_pct=battery["charge_efficiency"],
        initial_charge_mwh=battery["capacity_mwh"] / 2,
        final_charge_mwh=battery["capacity_mwh"] / 2,
        electricity_prices=prices,
        freq_mins=5,
    )
    config = epl.OptimizerConfig(relative_tolerance=GAP, timeout=time_limit_s)
    results = asset.optimize(verbose=False, optimizer_config=config).results
    return 12 * (results["battery-electric_discharge_mwh"] - results["battery-electric_charge_mwh"])


def emhass(prices, battery, time_limit_s):
    """It is made for homes, so each MW is given to it as a kW, at the same price."""
    import emhass
    from emhass.optimization import Optimization

    folder, watts = Path(emhass.__file__).parent / "data", 1000 * battery["max_charge_mw"]
    settings = json.loads((folder / "config_defaults.json").read_text()) | {
        "optimization_time_step": pd.Timedelta(minutes=5),
        "lp_solver_timeout": time_limit_s,
        "lp_solver_mip_rel_gap": GAP,
        "num_threads": 1,
        "number_of_deferrable_loads": 0,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "maximum_power_from_grid": watts,
        "maximum_power_to_grid": watts,
        "battery_charge_power_max": watts,
        "battery_discharge_power_max": watts,
        "battery_charge_efficiency": battery["charge_efficiency"],
        "battery_discharge_efficiency": 1.0,
        "battery_nominal_energy_capacity": 1000 * battery["capacity_mwh"],
        "battery_minimum_state_of_charge": 0.0,
        "battery_maximum_state_of_charge": 1.0,
    }
    groups = {"retrieve_hass_conf": {"time_zone": "UTC"}, "optim_conf": {}, "plant_conf": {}}
    for row in csv.DictReader((folder / "associations.csv").read_text().splitlines()):
        if row["config_categorie"] in groups and (name := row["parameter"]) in settings:
            groups[row["config_categorie"]][name] = settings[name]
    times, nothing = pd.date_range("2024-01-01", periods=len(prices), freq="5min", tz="UTC"), 0 * prices
    problem = Optimization(
        *groups.values(), "buy", "sell", "profit", {}, logging.getLogger(), num_timesteps=len(prices)
    )
    frame = pd.DataFrame({"buy": prices, "sell": prices}, times)
    result = problem.perform_optimization(
        frame, nothing, nothing, prices, prices, soc_init=0.5, soc_final=0.5
    )
    return result["P_batt"] / 1000


def pypsa(prices, battery, time_limit_s):
    """Its storage unit may charge and discharge at once, so a binary in each step is added to forbid that."""
    import pypsa

    network, power_mw, half_mwh = pypsa.Network(), battery["max_charge_mw"], battery["capacity_mwh"] / 2
    network.set_snapshots(range(len(prices)))
    network.snapshot_weightings = network.snapshot_weightings / 12
    network.add("Bus", "site")
    network.add("Generator", "market", bus="site", p_nom=power_mw, p_min_pu=-1, marginal_cost=prices)
    network.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom=power_mw,
        max_hours=battery["capacity_mwh"] / power_mw,
        efficiency_store=battery["charge_efficiency"],
        state_of_charge_initial=half_mwh,
        state_of_charge_set=np.append(np.full(len(prices) - 1, np.nan), half_mwh),
    )
    model = network.optimize.create_model()
    charge, discharge = model["StorageUnit-p_store"], model["StorageUnit-p_dispatch"]
    charging = model.add_variables(binary=True, coords=charge.coords, name="charging")
    model.add_constraints(charge <= power_mw * charging)
    model.add_constraints(discharge + power_mw * charging <= power_mw)
    options = {"time_limit": time_limit_s, "mip_rel_gap": GAP, "threads": 1, "output_flag": False}
    model.solve(solver_name="highs", io_api="direct", **options)
    return (discharge.solution - charge.solution).to_numpy().ravel()


def processor_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def timed(solve, prices, job):
    began = processor_seconds()
    try:
        battery_mw = np.asarray(solve(np.array(prices), job["battery"], job["time_limit_s"])).tolist()
    except Exception:
        logging.exception("No plan")
        battery_mw = None
    return processor_seconds() - began, battery_mw


if __name__ == "__main__":
    job = json.load(sys.stdin)
    solve = {tool.__name__: tool for tool in (energypylinear, emhass, pypsa)}[job["tool"]]
    timed(solve, job["days"][0][:12], job)  # Imports and first calls are not counted.
    Path(job["answer_file"]).write_text(json.dumps([timed(solve, prices, job) for prices in job["days"]]))
