import textwrap

import pytest

from fsw.config.common import check_own_part
from fsw.config.document import read_document
from fsw.jit import entry, new
from fsw.settings import FlightSettings
from fsw.state import Demand, Estimate, Reference
from fsw.user_law.choice import UserLaw, choose_law

PREAMBLE = "import math; import numpy as np; from fsw.riccati import solve_care"


class Compiled:
    """A user's law, ready to be called on a state that the test sets. Its text starts on line 2."""

    def __init__(self, law, *assignments, scenario="amazonia1-sun"):
        if type(law) is str:
            self.source = PREAMBLE + "\n" + textwrap.dedent(law).lstrip("\n")
            law = UserLaw("law.py:control", self.source)
        document = read_document(scenario, assignments).overridden({"control.law": choose_law(law)})
        settings = check_own_part(FlightSettings, document)
        self.design = settings.design(settings.actuators != "wheels")
        self._memory = settings.law.prepare(self.design, settings.control.own)
        self.estimate, self.reference, self.demand = new(Estimate), new(Reference), new(Demand)
        self.estimate.quaternion[3] = self.reference.error[3] = self.reference.target[3] = 1
        self._control = entry(
            settings.law.control, self._memory, self.estimate, self.reference, self.demand
        )

    def __call__(self, error=(0, 0, 0), rate=(0, 0, 0)):
        self.reference.error[: len(error)] = error
        self.estimate.rate_rad_s[:] = self.reference.rate_error_rad_s[:] = rate
        self._control()
        return self.demand.torque_nm.copy()


@pytest.fixture(scope="session")
def compiled():
    return Compiled
