"""An operator's view of a stored plant, and control over it: its status, its refused calls and its hold."""

from typing import Annotated

from fastapi import Body

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.schema import InvalidInput, Model
from firmpoint.service.api import examples
from firmpoint.service.api.access import Operator, Viewer
from firmpoint.service.api.dependencies import CurrentDatabase, Page, Paging
from firmpoint.service.api.problems import not_found
from firmpoint.service.api.routes.plants import PlantInPath, visible_plant
from firmpoint.service.api.routing import new_router
from firmpoint.service.decisions.status import PlantHealth, plant_status
from firmpoint.service.store import holds
from firmpoint.service.store.holds import HoldChange, StoredHold
from firmpoint.service.store.refusals import Refusal, list_refusals
from firmpoint.service.store.tables import utc_now

router = new_router("plants", prefix="/v1/plants/{plant_id}")


class HoldChangePage(Page[HoldChange]):
    pass


class Refusals(Model):
    items: list[Refusal]
    """Newest first, and 20 at most."""


@router.get("/status")
def get_plant_status(plant_id: PlantInPath, caller: Viewer, database: CurrentDatabase) -> PlantHealth:
    """Whether all is well at the plant, since when, and why not."""
    return plant_status(database, visible_plant(database, caller, plant_id))


@router.get("/refusals")
def list_plant_refusals(plant_id: PlantInPath, caller: Viewer, database: CurrentDatabase) -> Refusals:
    """The plant's latest refused calls for a decision, with their causes."""
    visible_plant(database, caller, plant_id)
    with database.reading() as connection:
        return Refusals(items=list_refusals(connection, plant_id))


@router.put("/hold")
def put_hold(
    plant_id: PlantInPath,
    hold: Annotated[Hold, Body(openapi_examples=examples.HOLDS)],
    caller: Operator,
    database: CurrentDatabase,
) -> StoredHold:
    """Make the plant's set points ask for one power, within the ranked limits. It replaces any other hold."""
    version, now = visible_plant(database, caller, plant_id).version, utc_now()
    if not hold.lasts_at(now):
        raise InvalidInput(f"must be in the future: it is now {now.isoformat(timespec='seconds')}", "until")
    return holds.change_hold(database, plant_id, version, hold, caller.name).stored_hold()


@router.get("/hold")
def get_hold(plant_id: PlantInPath, caller: Viewer, database: CurrentDatabase) -> StoredHold:
    """The hold in force, or a 404."""
    visible_plant(database, caller, plant_id)
    if hold := holds.find_hold(database, plant_id):
        return hold
    raise not_found("hold on the plant", plant_id)


@router.delete("/hold", status_code=204)
def lift_hold(plant_id: PlantInPath, caller: Operator, database: CurrentDatabase) -> None:
    """Give the plant back to its strategy. Without a hold in force, this changes nothing."""
    version = visible_plant(database, caller, plant_id).version
    if holds.find_hold(database, plant_id):
        holds.change_hold(database, plant_id, version, None, caller.name)


@router.get("/holds")
def list_holds(
    plant_id: PlantInPath, caller: Viewer, database: CurrentDatabase, page: Paging
) -> HoldChangePage:
    """Every hold that was set or lifted, with who did it and when."""
    visible_plant(database, caller, plant_id)
    items, cursor = holds.list_changes(database, plant_id, page)
    return HoldChangePage(items=items, next_cursor=cursor)
