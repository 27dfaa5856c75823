import pytest

from fsw.config.document import built_in
from hil.scenario import load_scenario
from hil.scenario.writing import SCENARIO_FILE, VEHICLE_FILE, scenario_toml, vehicle_toml


def test_every_built_in_scenario_reads_back_the_same(tmp_path):
    for name in built_in("scenario"):
        scenario = load_scenario(name)
        (tmp_path / SCENARIO_FILE).write_text(scenario_toml(scenario), "utf-8")
        assert load_scenario(tmp_path / SCENARIO_FILE) == scenario, name


@pytest.mark.parametrize("text", ['a",\n  ]\n[x', "[\n    1,\n]", "\x1b\r# é"])
def test_a_folder_can_be_moved_and_a_users_text_stays_text(tmp_path, text):
    scenario = load_scenario("ufabc-serial").model_copy(update={"description": text})
    folder = tmp_path / "first"
    folder.mkdir()
    (folder / VEHICLE_FILE).write_text(vehicle_toml(scenario.vehicle, text), "utf-8")
    (folder / SCENARIO_FILE).write_text(scenario_toml(scenario, text, VEHICLE_FILE), "utf-8")
    assert load_scenario(folder.rename(tmp_path / "second") / SCENARIO_FILE) == scenario


def test_a_users_law_is_named_so_that_any_folder_finds_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def control(state):\n    return [0, 0, 0]\n", "utf-8")
    text = scenario_toml(load_scenario("ufabc-serial", law="mine.py:control"))
    (tmp_path / SCENARIO_FILE).write_text(text, "utf-8")
    assert load_scenario(SCENARIO_FILE).control.law == f"{tmp_path.resolve() / 'mine.py'}:control"
