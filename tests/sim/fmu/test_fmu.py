"""Exported units, validated and run by FMPy."""

import json
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from typer.testing import CliRunner

import plant
import sim
from sim.cli import app
from sim.fmu.recipe import load_recipe


@pytest.fixture(autouse=True)
def tidy_search_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))  # each instance of a unit adds its folder


def assert_runs_as(path, model, moves, stop, start=None):
    assert validate_fmu(str(path)) == []
    run = fmpy.simulate_fmu(str(path), stop_time=stop, output_interval=stop / 4, start_values=moves)
    own = model.simulate(run["time"], moves, start=start)
    assert len(own) == 5
    for name, signal in model.outputs.items():
        assert run[name] == pytest.approx(own[name].to_numpy(), abs=1e-9 * signal.scale)


@pytest.mark.filterwarnings("ignore::plant.ModelWarning")
@pytest.mark.parametrize("name", plant.names())
def test_every_plant_validates_and_runs_as_itself(name, tmp_path):
    model = plant.create(name)
    first = next(iter(model.inputs.values()))
    moves = {first.name: first.nominal - 0.1 * first.scale}
    assert_runs_as(sim.export(model, tmp_path / "unit.fmu"), model, moves, model.time_scale / 100)


def test_the_command_keeps_parameters_start_and_units(tmp_path):
    path = tmp_path / "zone.fmu"
    options = ["-p", "coke_zone_volume=60 m3", "--at", "blast_temperature=1120 degC", "--out", str(path)]
    done = CliRunner().invoke(app, ["export", "melting-zone", "--format", "fmu", *options])
    assert "needs Python" in done.stdout
    zone = plant.create("melting-zone", coke_zone_volume=60.0)
    assert_runs_as(path, zone, {"blast_flow": 50.0}, 7200.0, zone.operating_point(blast_temperature=1393.15))
    variable = fmpy.read_model_description(str(path)).modelVariables[0]
    assert (variable.name, variable.unit, variable.displayUnit) == ("blast_temperature", "K", "degC")


def test_a_saved_model_keeps_its_dead_time_and_its_tags(tmp_path):
    model = plant.LinearModel.from_terms([plant.Term("铁水 <T>", "FIC101.PV", 2.0, lags=(50.0,), delay=30.0)])
    path = sim.export(model.save(tmp_path / "model.json"), tmp_path / "model.fmu")
    assert_runs_as(path, model, {"FIC101.PV": 1.0}, 100.0)


def test_instances_are_independent_and_can_go_back(tmp_path):
    folder = fmpy.extract(str(sim.export("melting-zone", tmp_path / "zone.fmu")), tmp_path / "unit")
    description = fmpy.read_model_description(folder)
    units = [fmpy.instantiate_fmu(folder, description) for _ in range(12)]
    references = {variable.name: [variable.valueReference] for variable in description.modelVariables}
    moved = units[0]
    other = units[-1]
    melt = references["melt_temperature"]
    saved = moved.getFMUState()
    rest = other.getReal(melt)
    moved.setReal(references["blast_temperature"], [1400.0])
    moved.doStep(0.0, 3600.0)
    assert moved.getReal(melt) > other.getReal(melt) == rest
    moved.setFMUState(saved)
    assert moved.getReal(melt) == rest
    for unit in units:
        unit.freeInstance()


@pytest.mark.parametrize(
    ("coke", "message"), [(0.3, "chilled furnace at 1.1"), (-1.0, "coke_fraction cannot be")]
)
def test_a_failure_ends_the_run_with_its_cause(coke, message, tmp_path):
    path = str(sim.export("melting-zone", tmp_path / "zone.fmu"))
    with pytest.warns(plant.ModelWarning, match=message):
        run = fmpy.simulate_fmu(
            path, stop_time=9e4, output_interval=600, start_values={"coke_fraction": coke}
        )
    assert run["time"][-1] <= 3600
    assert np.isfinite(run["melt_temperature"]).all()


def test_a_plant_that_the_host_could_not_make_is_refused(tmp_path):
    class Local(plant.MeltingZone):
        pass

    with pytest.raises(plant.InputError, match="could not make this melting-zone again"):
        sim.export(Local(), tmp_path / "local.fmu")
    assert not list(tmp_path.iterdir())


def test_a_built_in_plant_is_stored_by_its_catalogue_name(tmp_path):
    path = sim.export(plant.MeltingZone(coke_zone_volume=60.0), tmp_path / "zone.fmu")
    recipe = json.loads(zipfile.ZipFile(path).read("resources/plant.json"))
    assert (recipe["plant"], recipe["parameters"]) == ("melting-zone", {"coke_zone_volume": 60.0})
    assert "module" not in recipe


def test_a_unit_of_version_1_still_runs(tmp_path):
    """Its script and recipe are as they were released; the rest of a unit is pythonfmu's."""
    stored = Path(__file__).parents[2] / "fixtures" / "fmu-version-1"
    released = {"resources/plant.json": "plant.json", "resources/tuyere_unit.py": "tuyere_unit.py.txt"}
    today = zipfile.ZipFile(sim.export("melting-zone", tmp_path / "new.fmu"))
    with zipfile.ZipFile(tmp_path / "old.fmu", "w") as old:
        for name in today.namelist():
            old.writestr(
                name, (stored / released[name]).read_bytes() if name in released else today.read(name)
            )
    zone = plant.create("melting-zone", coke_zone_volume=60.0)
    assert_runs_as(tmp_path / "old.fmu", zone, {"blast_moisture": 0.025}, 600.0)


def test_a_released_unit_of_a_corrected_model_says_so(tmp_path):
    made = {"module": "plant.blast_furnace.modern", "class": "ModernBlastFurnace", "parameters": {}}
    recipe = {"format": "tuyere-unit", "version": 1, "start": {"coke_per_fe": 1.68445163400209}, **made}
    (tmp_path / "plant.json").write_text(json.dumps(recipe))
    with pytest.warns(plant.ModelWarning, match="runs hot. Export it again"):
        furnace, start = load_recipe(tmp_path)
    assert start.outputs["hot_metal_silicon"] > furnace.outputs["hot_metal_silicon"].nominal
