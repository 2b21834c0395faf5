"""Who the service takes the caller to be."""

from firmpoint.service.api.access import Viewer
from firmpoint.service.api.routing import new_router
from firmpoint.service.store.callers import Caller

router = new_router("access", prefix="/v1")


@router.get("/caller")
async def get_caller(caller: Viewer) -> Caller:
    """The name, role and plant of the key that was sent."""
    return caller
