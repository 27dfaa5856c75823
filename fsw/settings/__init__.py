"""The flight software's view of a scenario. It asks each part what it needs."""

from fsw.settings.flight import FlightSettings

__all__ = ["FlightSettings"]
