"""Who sent a request, and which plants they may reach."""

from dataclasses import dataclass

from firmpoint.service.store.keys import Role


class Forbidden(Exception):
    """The caller's key does not reach this plant."""


@dataclass(frozen=True)
class Caller:
    name: str
    """Recorded with each decision. No two keys share one; without keys it is `local`."""
    role: Role
    plant_id: str | None = None
    """The one plant that this caller is tied to, if any."""

    def require_plant(self, plant_id: str | None) -> None:
        """Refuse a caller who is tied to another plant. None is whatever belongs to no stored plant."""
        if self.plant_id is not None and plant_id != self.plant_id:
            raise Forbidden(f"This key is tied to the plant {self.plant_id!r}, and reaches only its own.")
