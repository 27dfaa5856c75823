import pytest

SILENT_GYROS = "faults=[{kind='sensor-silent', sensor='gyros', start_s=1000}]"


@pytest.mark.parametrize("estimator", ["gyro", "sdre", "mekf"])
def test_without_gyros_it_goes_on_pointing_on_the_tracker(witnessed, estimator):
    changes = "duration_s=2000", "step_s=0.2", f"estimation.filter={estimator}", SILENT_GYROS
    run = witnessed("amazonia1-orbit", *changes, "expect=unset", every=10)
    assert run.error_deg[run.time_s > 1100].max() < 1
    assert "stood in" in run.summary.cautions[0].message


def test_without_gyros_it_goes_on_pointing_on_the_sun_and_the_field(witnessed):
    changes = "duration_s=2000", "step_s=0.2", "vehicle.attitude_sensor.enabled=false"
    run = witnessed("amazonia1-orbit", *changes, "expect=unset", SILENT_GYROS, every=10)
    assert run.summary.final.mode == "fine"
    assert run.error_deg[run.time_s > 1000].max() < 5


@pytest.mark.parametrize("estimator", ["gyro", "sdre", "mekf"])
def test_a_late_attitude_sensor_leaves_no_lag_in_a_spin(witnessed, estimator):
    """Taken as current, a fix that is 1 s old is 0.57° behind at 0.01 rad/s."""
    run = witnessed(
        *("amazonia1-sun", "duration_s=1500", "step_s=0.1", "expect=unset"),
        *("initial.rate_rad_s=[0,0,0]", "guidance.aim=spin", "guidance.rate_rad_s=[0.01,0,0]"),
        *("vehicle.attitude_sensor.delay_s=1", f"estimation.filter={estimator}"),
        "vehicle.attitude_sensor.enabled=true",
        every=100,
    )
    assert run.error_deg[-1] < 0.02


@pytest.mark.parametrize("bias_deg_s", [0.02, 0.2])
def test_the_sdre_filter_learns_the_gyros_bias(witnessed, bias_deg_s):
    run = witnessed("ufabc-wheels", f"vehicle.gyros.bias_deg_h={3600 * bias_deg_s}", every=100)
    assert run.error_deg[-10:].max() < 0.2
