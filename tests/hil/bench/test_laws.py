import re
from pathlib import Path

from fsw.config.document import built_in
from fsw.laws import LAWS
from fsw.sdc import FORMS
from hil.bench.laws import step_costs_us

PAGE = (Path(__file__).parents[3] / "docs/laws.md").read_text("utf-8")


def test_the_table_has_every_law_and_names_real_scenarios():
    rows = [
        row.split("|") for row in PAGE.partition("\n## ")[0].splitlines() if row.startswith("| [")
    ]
    assert {re.search("`(.+)`", row[1])[1] for row in rows} == set(LAWS)
    for name in re.findall("`(.+?)`", "".join(row[5] for row in rows)):
        assert any(scenario.endswith(name) for scenario in built_in("scenario")), name
    assert all(f"`{form}`" in PAGE for form in FORMS)


def test_a_law_is_timed_on_a_vehicle_that_has_what_it_needs():
    costs = step_costs_us(["jet-slew", "b-dot"])
    assert list(costs) == ["jet-slew", "b-dot"] and min(costs.values()) > 0
