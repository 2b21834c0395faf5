"""How small a difference must be to count as floating-point rounding."""

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.physics import Storage


@scalar_kernel
def rounding_mw(storage: Storage, generation_mw: float, load_mw: float) -> float:
    """The tolerance on power in a step with these flows."""
    flows_mw = rating_mw(storage) + abs(generation_mw) + abs(load_mw)
    return 1e-9 * flows_mw + 1e-14 * storage.capacity_mwh / storage.hours


@scalar_kernel
def rounding_mwh(storage: Storage) -> float:
    """The tolerance on stored energy."""
    return (
        1e-11 * min(rating_mw(storage) * storage.hours, storage.capacity_mwh) + 4e-15 * storage.capacity_mwh
    )


@scalar_kernel
def rating_mw(storage: Storage) -> float:
    return max(storage.max_charge_mw, storage.max_discharge_mw)
