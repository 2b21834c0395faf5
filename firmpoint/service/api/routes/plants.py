"""Stored plants and their versions."""

from typing import Annotated

from fastapi import Body, Path, Query

from firmpoint.controllers.plant import Plant, PlantId
from firmpoint.service.api import examples
from firmpoint.service.api.access import Admin, Viewer
from firmpoint.service.api.dependencies import CurrentDatabase, Page, Paging
from firmpoint.service.api.problems import not_found
from firmpoint.service.api.routing import new_router
from firmpoint.service.store import plants
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.plants import StoredPlant

router = new_router("plants", prefix="/v1/plants")

PlantInPath = Annotated[PlantId, Path(description="A name of your choice.", examples=["north-ridge"])]


class PlantPage(Page[StoredPlant]):
    pass


@router.put("/{plant_id}")
def put_plant(
    plant_id: PlantInPath,
    plant: Annotated[Plant, Body(openapi_examples=examples.PLANTS)],
    caller: Admin,
    database: CurrentDatabase,
) -> StoredPlant:
    """Store a new version of the plant. Decisions use it from now on, and earlier ones keep theirs."""
    caller.require_plant(plant_id)
    return plants.put_plant(database, plant_id, plant, caller.name)


@router.get("")
def list_plants(caller: Viewer, database: CurrentDatabase, page: Paging) -> PlantPage:
    """The latest version of each plant."""
    items, cursor = plants.list_plants(database, page, caller.plant_id)
    return PlantPage(items=items, next_cursor=cursor)


@router.get("/{plant_id}")
def get_plant(
    plant_id: PlantInPath,
    caller: Viewer,
    database: CurrentDatabase,
    version: Annotated[int | None, Query(ge=1, le=2_000_000_000, description="Default: the latest.")] = None,
) -> StoredPlant:
    """One version of a plant."""
    return visible_plant(database, caller, plant_id, version)


def visible_plant(
    database: Database, caller: Caller, plant_id: str, version: int | None = None
) -> StoredPlant:
    """That version of the plant, by default its latest, or else a 403 or a 404."""
    caller.require_plant(plant_id)
    if stored := plants.find_plant(database, plant_id, version):
        return stored
    raise not_found(f"version {version} of the plant" if version else "plant", plant_id)


@router.get("/{plant_id}/versions")
def list_plant_versions(
    plant_id: PlantInPath, caller: Viewer, database: CurrentDatabase, page: Paging
) -> PlantPage:
    """Every version of a plant, with who stored it and when."""
    caller.require_plant(plant_id)
    items, cursor = plants.list_versions(database, plant_id, page)
    if not items and not page.cursor:
        raise not_found("plant", plant_id)
    return PlantPage(items=items, next_cursor=cursor)
