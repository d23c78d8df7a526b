import re

import pandas as pd
import pytest

import plant
import sim
from plant import LinearModel, Term
from plant.linear.plots import step_chart


@pytest.mark.parametrize(
    ("A", "phrase"),
    [
        ([[0.01, 0], [1, -1]], "is unstable, doubling every 69.3 s, and has a time constant of 1 s."),
        ([[0, -1], [1, 0]], "oscillates with a period of 6.28 s."),
        ([[0, 0], [1, -0.1]], "has a time constant of 10 s, and integrates."),
    ],
)
def test_the_headline_names_what_stands_out(A, phrase):
    assert sim.analyze(LinearModel(A, [1, 0], [0, 1], 0, "u", "y")).headline().endswith(phrase)


def test_a_moving_average_has_no_pole():
    model = LinearModel.from_terms([Term("y", "u", 2.0, average=60.0, delay=30.0)])
    [row] = sim.analyze(model).tables()["Poles, zeros and dead times"].to_dict("records")
    assert row == {"output": "y", "input": "u", "dead time": "30 s", "note": "spread over 60 s"}


def test_step_responses_are_drawn_when_the_first_run_failed_early():
    model = LinearModel.from_terms([Term("y", "u", 1.0), Term("y", "d", 1.0)])
    runs = {"u": pd.DataFrame({"y": [1.0] * 2}), "d": pd.DataFrame({"y": [1.0] * 5})}
    for run in runs.values():
        run.attrs["step"] = 1.0
    assert [panel.curves[0].x[-1] for panel in step_chart(model, runs).panels] == [1, 4]


def test_the_controlled_output_comes_first_though_the_plant_lists_it_late():
    analysis = sim.analyze("hearth", inputs=["sulphur_load", "cast_period"])
    assert list(analysis.model.outputs)[-1] == "peak_slag_level"
    gains = next(iter(analysis.tables().values()))
    assert gains.columns[1] == "peak_slag_level [m]"
    assert gains.iloc[0, 0].startswith("cast_period")
    [axes] = analysis.plot().axes  # sulphur does not move it
    assert axes.get_title("left").startswith("peak_slag_level\nafter cast_period")


def test_an_instant_response_is_drawn_as_a_jump_from_zero():
    [axes] = sim.analyze(LinearModel.from_terms([Term("y", "u", 3.0)])).plot().axes
    time, response = axes.lines[0].get_data()
    assert time[0] < time[1] == time[2] == 0
    assert list(response[:3]) == [0, 0, 3]


def test_a_gain_that_the_simulator_does_not_bear_out_is_warned_of():
    furnace = plant.create("melting-zone")
    analysis = sim.analyze(furnace, outputs=["melt_temperature"])
    [warning] = [text for text in analysis.warnings() if text.startswith("Do not trust")]
    assert "from reduction_degree to melt_temperature" in warning
    before, after = (furnace.operating_point(reduction_degree=degree).outputs for degree in (1, 0.998))
    stated = float(re.search(r"the simulator at (\S+) K", warning)[1])
    assert stated == pytest.approx(after["melt_temperature"] - before["melt_temperature"], rel=0.01)
