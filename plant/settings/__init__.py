"""The plant's view of a scenario."""

from plant.settings.plant import MAX_DELAY_STEPS, MAX_FAULTS, MAX_PENDING_FIXES, PlantSettings

__all__ = ["MAX_DELAY_STEPS", "MAX_FAULTS", "MAX_PENDING_FIXES", "PlantSettings"]
