"""The [guidance] table: a first target, and a timeline of later ones."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from fsw.config.section import KeyProblem
from fsw.config.values import Attitude, Positive, Triple

MAX_TIMELINE = 1000

AimName = Literal["sun", "inertial", "nadir", "spin"]
_AIMS = (
    "`sun` turns +x to the Sun. `inertial` holds the attitude given here. `nadir` holds it in "
    "orbit axes, with +z down and +x ahead. `spin` starts from it and turns at `rate_rad_s`."
)


class Target(Attitude):
    """Base of a section that says what to point at."""

    aim: AimName = Field("sun", description=_AIMS)
    rate_rad_s: Triple | None = Field(None, description="For `spin`: the rate, in body axes.")
    relative_to: Literal["start", "heading", "present"] | None = Field(
        None,
        description="For `inertial` and `spin`: take the attitude as a turn from where the body "
        "was at the `start`; from that `heading`, level; or from where it is when this target "
        "takes over (`present`).",
    )

    @model_validator(mode="after")
    def _spin_has_a_rate(self) -> Self:
        if self.aim == "spin" and not self.rate_rad_s:
            raise KeyProblem("rate_rad_s", "is missing: a spin needs its rate, in body axes.")
        if self.relative_to and self.aim not in ("inertial", "spin"):
            raise KeyProblem("relative_to", f"does not apply when aim is {self.aim!r}. Remove it.")
        return self


class LaterTarget(Target):
    """A target that takes over during the run."""

    aim: AimName = Field(description=_AIMS)
    start_s: Positive = Field(description="When it takes over.")

    @model_validator(mode="after")
    def _every_key_applies(self) -> Self:
        unused = [] if self.aim == "spin" else ["rate_rad_s"]
        for key in unused + ["quaternion_xyzw", "euler_zyx_deg"] * (self.aim == "sun"):
            if getattr(self, key):
                raise KeyProblem(key, f"does not apply when aim is {self.aim!r}. Remove it.")
        return self


class GuidanceSettings(Target):
    """What to point at."""

    shortest_path: bool = Field(
        True, description="Take the error quaternion with the sign that gives the shorter turn."
    )
    timeline: list[LaterTarget] = Field(
        [], max_length=MAX_TIMELINE, description="Later targets, in order of time."
    )

    @model_validator(mode="after")
    def _timeline_is_in_order(self) -> Self:
        for n, (earlier, later) in enumerate(pairwise(self.timeline), 1):
            if later.start_s <= earlier.start_s:
                message = f"must be later than the one before it, {earlier.start_s:g} s."
                raise KeyProblem(f"timeline.{n}.start_s", message)
        return self

    @property
    def targets(self) -> dict[str, Target]:
        """Each target, by the key of its table."""
        later = {f"guidance.timeline.{n}": target for n, target in enumerate(self.timeline)}
        return {"guidance": self, **later}
