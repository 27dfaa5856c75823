"""The plots of the analysis page."""

from typing import Any

import numpy as np

from fsw.jit import Matrix, Vector
from hil.analysis.forms import ITERATED
from hil.analysis.study import FrozenLoop, Study
from hil.pages import COLOURS, Plot, plain

Trace = dict[str, Any]
_FREQUENCY = {"type": "log", "title": {"text": "frequency, rad/s"}, "dtick": 1}
_LOWEST_DB = -100


def loop_plots(case: FrozenLoop) -> list[Plot]:
    loop, response = case.loop, case.response
    frequency = response.frequency_rad_s
    layout: dict[str, Any] = {
        "xaxis": _FREQUENCY,
        "yaxis": {"title": {"text": "singular values, dB"}},
    }
    top_db = 20 * np.log10(max(response.s.max(), response.t.max(), response.s_bound.max())) + 6
    return [
        Plot(
            "Poles and zeros",
            [
                _points("poles of L", loop.open_poles, "x-thin", 6),
                _points("zeros of L", loop.zeros, "circle-open", 2),
                _points("closed loop", loop.poles, "diamond-open", 0),
            ],
            {
                "xaxis": {"title": {"text": "real part, rad/s"}},
                "yaxis": {"title": {"text": "imaginary part, rad/s"}},
            },
            "Sampled roots z are shown as ln(z)/step_s. Stable modes that the loop hardly moves "
            "are left out."
            if case.on_target
            else "G gives the whole state, so it has no zeros of its own.",
        ),
        Plot(
            "Plant G and loop gain L",
            _band("G", frequency, response.g, 6) + _band("L", frequency, response.loop, 0),
            layout,
        ),
        Plot(
            "Sensitivity S and complementary sensitivity T",
            [
                *_band("S", frequency, response.s, 0),
                *_band("T", frequency, response.t, 1),
                *_band("1/|W<sub>S</sub>|", frequency, response.s_bound[:, None], 0, "dash"),
                *_band("1/|W<sub>T</sub>|", frequency, response.t_bound[:, None], 1, "dash"),
            ],
            layout | {"yaxis": layout["yaxis"] | {"range": [_LOWEST_DB, top_db]}},
            "Each should stay under the dashed line of its colour.",
        ),
    ]


def _points(name: str, values: Any, symbol: str, colour: int) -> Trace:
    marker = {"symbol": symbol, "size": 9, "color": COLOURS[colour]}
    marker["line"] = {"width": 1.5, "color": COLOURS[colour]}
    return {"name": name, "x": values.real, "y": values.imag, "mode": "markers", "marker": marker}


def _band(
    name: str, frequency: Vector, values: Matrix, colour: int, dash: str = "solid"
) -> list[Trace]:
    """A line for each singular value, under one name."""
    return [
        {
            "name": name,
            "legendgroup": name,
            "showlegend": rank == 0,
            "x": frequency.astype(np.float32),
            "y": (20 * np.log10(np.where(row > 1e-14 * values[:, 0], row, np.nan))).astype("f4"),
            "mode": "lines",
            "line": {"color": COLOURS[colour], "dash": dash, "width": 1 if rank else 2},
        }
        for rank, row in enumerate(values.T)
    ]


def path_plots(study: Study) -> list[Plot]:
    samples, law = study.path.samples, study.scenario.law.name
    # The first cycle is drawn half a step in, since the axis is logarithmic.
    times = np.maximum([s.estimate.time_s for s in samples], study.scenario.step_s / 2)

    def plot(title: str, field: str, note: str, *more: Trace) -> Plot:
        traces = [
            {
                "name": plain(form.name),
                "x": times,
                "y": getattr(form, field).copy(),
                "mode": "lines",
                "line": {
                    "color": COLOURS[k % len(COLOURS)],
                    "width": 1.5 if k else 3.5,
                    "dash": "dot" if k >= len(COLOURS) else "solid",
                },
            }
            for k, form in enumerate(study.forms)
        ]
        layout = {
            "xaxis": {"type": "log", "dtick": 1, "title": {"text": "time, s"}},
            "yaxis": {"type": "log"},
            "legend": {"y": -0.3, "yanchor": "top"},
            "showlegend": True,
            "margin": {"t": 10},
        }
        return Plot(title, [*traces, *more], layout, note, on_time_axis=True)

    flown = np.array([sample.demand.gamma for sample in samples])
    line = {"color": "black", "dash": "dash"}
    as_flown = {"name": "γ flown", "x": times, "y": flown, "mode": "lines", "line": line}
    return [
        plot(
            "Controllability",
            "controllability",
            "The least singular value of [A − λI, B] over the modes λ that do not decay, with "
            "accelerations as inputs. At zero the form cannot be stabilised.",
        ),
        plot(
            "Conditioning",
            "condition",
            "The condition number of the Riccati solution X. A gap is a state with no solution.",
        ),
        plot(
            "Smallest feasible γ",
            "least_gamma",
            f"Of the problem that {law} solves."
            if law in ITERATED
            else "Of the coprime factors: no controller bears more uncertainty in them than 1/γ.",
            *([as_flown] if flown.any() else []),
        ),
    ]
