from firmpoint.service.api.access import PUBLIC
from firmpoint.service.api.routing import new_router

router = new_router("health")


@router.get("/healthz", dependencies=[PUBLIC])
async def get_health() -> dict[str, str]:
    return {"status": "ok"}


@router.get("/readyz", dependencies=[PUBLIC])
async def get_readiness() -> dict[str, str]:
    return {"status": "ok"}
