"""The name that a user gives to a replay or a study."""

from firmpoint.controllers.schema import Model, Name


class Named(Model):
    name: Name | None = None
    """What to call it in lists and in its report."""

    @property
    def title(self) -> str | None:
        """The name, or else that of the replay within a study."""
        replay: Named | None = getattr(self, "replay", None)
        return self.name or (replay.name if replay else None)
