"""Each sensor's health through a run: its tests, and the use that was made of it."""

from fsw.state import Use
from hil.pages import COLOURS, Plot
from hil.report.flown import FlownRun
from hil.report.plots import Trace, line, time_plot
from hil.report.thinning import Curve
from hil.results.lapses import SENSORS
from hil.wording import words

LANE = 0.14


def sensor_plots(run: FlownRun) -> list[Plot]:
    fitted = [name for name in SENSORS if any(c.values.any() for c in _curves(run, name, "use"))]
    end_s = run.summary.final.time_s

    def traces(field: str, names: list[str], **style: object) -> list[Trace]:
        return [
            line(curve, words(name), 1.0, color=COLOURS[SENSORS.index(name)], **style)
            for name in names
            for curve in _curves(run, name, field)
            if curve.values.any()
        ]

    if not fitted:
        return []
    # Each has its own lane within a row, and one that was refused is drawn over the others.
    lanes = traces("use", fitted, shape="hv")
    for n, trace in enumerate(lanes):
        trace["y"] = trace["y"] + LANE * (n - (len(lanes) - 1) / 2)
    use = time_plot("Use of each sensor", "", lanes, end_s)
    fitted.sort(key=lambda name: max(c.values.max() for c in _curves(run, name, "use")))
    uses = list(Use)[1:]
    ticks = {"tickvals": [u.value for u in uses], "ticktext": [u.name.lower() for u in uses]}
    use.layout["yaxis"].update(ticks, range=[0.5, len(Use) - 0.5])
    note = (
        "A test fails above the dashed line. Both sensors of a pair show its ratio. "
        "A test that cannot run shows 0."
    )
    angles = traces("innovation", [name for name in fitted if name != "tachometers"])
    momenta = traces("innovation", ["tachometers"])
    return [
        plot
        for plot in (
            use,
            time_plot("Test ratio", "", traces("test_ratio", fitted), end_s, limits=[1], note=note),
            time_plot("Innovation", "rad", angles, end_s),
            time_plot("Tachometers' innovation", "N m s", momenta, end_s),
        )
        if any(trace["name"] != "limit" for trace in plot.traces)
    ]


def _curves(run: FlownRun, sensor: str, field: str) -> list[Curve]:
    return run.sketch.curves("telemetry", f"health.sensors.{sensor}.{field}")
