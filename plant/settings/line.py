"""The `[line]` table of a scenario."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from fsw.config.section import KeyProblem, Section
from fsw.config.values import NonNegative, Positive

MAX_FAULTS = 64
MAX_DELAY_S = 10.0
MAX_BOOT_S = 60.0

Direction = Literal["sensors", "commands"]
_OF_THE_DEVICE = ("unplugged", "reset")


class LineFault(Section):
    """One fault of the line or of the device, and when it acts."""

    kind: Literal[
        "lost", "corrupted", "repeated", "reordered", "split", "delayed", "stalled",
        "unplugged", "reset",
    ] = Field(
        description="A packet is `lost`, `corrupted` (bits flipped), `repeated`, `reordered` "
        "(overtaken by the next), `split` (written in pieces) or `delayed`. A `stalled` line holds "
        "its packets, then hands them all over. An `unplugged` one carries nothing. After a "
        "`reset` the device boots, and its clock and count start from zero."
    )  # fmt: skip
    start_s: NonNegative = Field(0.0, description="When the fault starts.")
    duration_s: Positive | None = Field(
        None, description="How long it lasts; by default, to the end. A reset takes `boot_s`."
    )
    probability: float = Field(1.0, ge=0, le=1, description="Share of the packets that it hits.")
    direction: Literal["both", Direction] = Field("both", description="Which packets it hits.")
    delay_s: float | None = Field(
        None, gt=0, le=MAX_DELAY_S, description="For `delayed`: how long a packet is held."
    )

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        if self.kind == "delayed" and self.delay_s is None:
            raise KeyProblem("delay_s", 'is missing, and kind = "delayed" needs it.')
        if self.kind != "delayed" and self.delay_s is not None:
            raise KeyProblem("delay_s", 'is only for kind = "delayed".')
        if self.kind == "reset" and self.duration_s is not None:
            raise KeyProblem("duration_s", "is not for a reset: set line.boot_s.")
        if self.kind in _OF_THE_DEVICE and self.probability != 1:
            raise KeyProblem("probability", f'is not for kind = "{self.kind}", which is certain.')
        if self.kind in _OF_THE_DEVICE and self.direction != "both":
            raise KeyProblem("direction", f'is not for kind = "{self.kind}", which hits both.')
        return self

    @property
    def end_s(self) -> float:
        return self.start_s + (self.duration_s or math.inf)


class Line(Section):
    """The emulated line, and the habits of the device at its end. By default both are perfect."""

    baud: int | None = Field(
        None, ge=300, le=10**9, description="Packets take the time that they would at this rate."
    )
    boot_s: float = Field(
        0.0, ge=0, le=MAX_BOOT_S, description="The device is silent this long as it boots."
    )
    boot_text: str = Field("", max_length=2000, description="What it then prints on the line.")
    clock_rate: float = Field(
        1.0, ge=0.5, le=2, description="Pace of the device's clock: 1.01 is 1% fast."
    )
    faults: list[LineFault] = Field([], max_length=MAX_FAULTS, description="Scheduled faults.")

    @property
    def is_perfect(self) -> bool:
        return self.model_dump() == Line().model_dump()
