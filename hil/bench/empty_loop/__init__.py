"""The two programs with their compiled steps left out: what the machine and the link cost alone."""

# For `fly_processes`.
PROGRAMS = (
    "hil.bench.empty_loop.flight_end",
    "hil.bench.empty_loop.plant_end",
)
