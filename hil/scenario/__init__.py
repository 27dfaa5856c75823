"""A whole scenario: its model, the tables that only the harness reads, and its JSON Schema."""

from hil.scenario.model import Scenario, load_scenario, resolve

__all__ = ["Scenario", "load_scenario", "resolve"]
