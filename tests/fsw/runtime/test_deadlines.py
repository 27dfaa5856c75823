import math
import os

import pytest

from fsw.config.errors import InputError
from fsw.link.protocol.packets import End
from fsw.link.shutdown import Stop
from fsw.link.transport.options import LinkOptions
from fsw.process.scheduling import tune_process
from fsw.runtime.deadlines import Deadlines
from plant.device import metronome as pacing
from plant.device.metronome import Metronome

STEP_S = 0.001


class OversleepingClock:
    now_s = 50.0

    def perf_counter(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds + 1e-4


def test_late_beats_do_not_add_up(monkeypatch):
    monkeypatch.setattr(pacing, "time", clock := OversleepingClock())
    metronome = Metronome(STEP_S, Stop())
    for beat in range(1000):
        metronome.wait()
        clock.now_s += 0.02 if beat == 500 else 0
    assert clock.now_s == pytest.approx(51.0001, abs=1e-6)


def lateness(arrivals):
    deadlines = Deadlines(STEP_S)
    return [deadlines.lateness_s(sampled, at, at + 1e-5) for sampled, at in arrivals]


@pytest.mark.parametrize("rate", [0.99, 1, 1.01])
def test_a_drifting_clock_misses_nothing_and_hides_no_miss(rate):
    arrivals = [(k * STEP_S, 7 + k * STEP_S / rate) for k in range(5000)]
    arrivals[4000] = (4.0, arrivals[4000][1] + 1.5 * STEP_S)
    late = lateness(arrivals)
    assert [k for k, late_s in enumerate(late) if late_s] == [4000]
    assert late[4000] == pytest.approx(0.5 * STEP_S, abs=0.03 * STEP_S)


def test_every_cycle_of_a_stall_is_late():
    late = lateness([(k * STEP_S, (20 if 10 <= k < 20 else k) * STEP_S) for k in range(40)])
    assert [k for k, late_s in enumerate(late) if late_s] == list(range(10, 19))


@pytest.mark.parametrize("odd_s", [0.0, math.nan, math.inf])
def test_a_reset_or_a_broken_time_is_not_a_run_of_misses(odd_s):
    arrivals = [(5.0, 1.0), (odd_s, 4.0), (STEP_S, 4.001), (2 * STEP_S, 4.004)]
    assert [late_s > 0 for late_s in lateness(arrivals)] == [False, False, False, True]


@pytest.mark.skipif(not hasattr(os, "sched_setscheduler"), reason="needs Linux")
def test_what_the_system_refuses_is_said_and_the_run_goes_on(monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    notices = []
    tune_process(LinkOptions(priority=50, cpus=(4000,)), End.FLIGHT, notices.append)
    assert "refused pinning to CPU 4000" in notices[0]
    assert "refused SCHED_FIFO at priority 50 (Operation not permitted)" in notices[1]


def test_another_system_is_told_that_tuning_needs_linux(monkeypatch):
    monkeypatch.setattr("sys.platform", "darwin")
    notices = []
    tune_process(LinkOptions(lock_memory=True), End.FLIGHT, notices.append)
    assert notices == ["locked memory needs Linux. Going on without it."]


@pytest.mark.parametrize(
    ("values", "flag"),
    [({"priority": 0}, "--priority"), ({"cpus": (-1,)}, "--cpu"), ({"timeout_s": math.nan}, "--t")],
)
def test_a_senseless_option_is_refused(values, flag):
    with pytest.raises(InputError, match=flag):
        LinkOptions(**values)
