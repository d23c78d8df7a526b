"""What the trends of a run show."""

import pytest

import sim
from controllers import PID
from plant import LinearModel, Term
from sim.results.trends import run_flags

MODEL = LinearModel.from_terms(
    [Term("y", "u", 1.0, lags=(10.0,), delay=10.0), Term("y", "d", 1.0, lags=(10.0,))]
)

pytestmark = pytest.mark.filterwarnings("ignore::plant.ModelWarning")


def study(gain):
    pi = PID("y", "u", gain=gain, integral_time=10.0)
    return sim.Study(MODEL, 300.0, step=5.0, controllers={"PI": pi}, events=[sim.Event(20.0, set={"d": 1.0})])


def test_a_failure_that_is_also_a_flag_is_marked_once():
    assert [flag.name for flag in run_flags(sim.run(study(gain=30.0)).runs)] == ["PI: divergence"]


def test_a_live_run_draws_every_input_as_held(tmp_path):
    with sim.serve(study(gain=0.2), port=0, speed=float("inf"), out=tmp_path) as server:
        session = server.wait()
    styles = {panel.title: panel.curves[-1].style for panel in session._trend().panels}
    assert styles == {"y": "line", "u": "steps", "d": "steps"}
