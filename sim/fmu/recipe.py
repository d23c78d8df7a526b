"""How a unit names its plant: as data, from which the host's tuyere makes it again."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plant import catalogue
from plant.contract import OperatingPoint, Plant
from plant.errors import InputError, ModelWarning
from plant.linear.model import LinearModel
from plant.simulator import Simulator
from plant.support.files import check_version, write_whole
from plant.support.user_code import is_reference, load_object, source_files

FORMAT = "tuyere-unit"
VERSION = 2

_OWN_CODE = "own-plant"  # a folder, so that the user's modules stay off the front of the host's search path
# A unit runs the host's tuyere. These are the models that have been corrected since a version of the format.
_CORRECTED = {(1, "modern-blast-furnace"): "it now needs about 3 % less coke_per_fe, so this one runs hot"}


class Origin(NamedTuple):
    """A plant as the user gave it, and the parameters that were changed."""

    given: Any
    parameters: Mapping[str, Any]


def save_recipe(plant: Plant, origin: Origin, start: Mapping[str, float], folder: Path) -> list[Path]:
    """Write the files that describe `plant`, starting at the operating point of the inputs `start`."""
    files = [folder / "plant.json"]
    recipe: dict[str, object] = {"format": FORMAT, "version": VERSION, "start": start}
    if isinstance(plant, LinearModel):
        files.append(plant.save(folder / "model.json"))
    elif is_reference(origin.given):
        sources = source_files(str(origin.given))
        for source in sources:
            write_whole(folder / _OWN_CODE / source.relative_to(sources[0].parent), source.read_bytes())
        files.append(folder / _OWN_CODE)
        recipe |= {"file": Path(origin.given).name, "parameters": dict(origin.parameters)}
    elif catalogue.is_listed(origin.given):
        recipe |= {"plant": origin.given, "parameters": dict(origin.parameters)}
    else:
        recipe |= _by_class(plant)
    files[0].write_text(json.dumps(recipe, indent=1, default=lambda value: np.asarray(value).tolist()))
    return files


def load_recipe(folder: Path) -> tuple[Plant, OperatingPoint]:
    """The plant in a unit's resources, and where it starts."""
    recipe = json.loads((folder / "plant.json").read_text())
    check_version("this FMU", recipe["version"], VERSION)
    plant: Plant
    if "plant" in recipe:
        plant = catalogue.create(recipe["plant"], **recipe["parameters"])
    elif "file" in recipe:
        source = load_object(str(folder / _OWN_CODE / recipe["file"]))
        plant = catalogue.made(source, recipe["parameters"], recipe["file"])
    elif "class" in recipe:
        plant = getattr(import_module(_public(recipe["module"])), recipe["class"])(**recipe["parameters"])
    else:
        plant = LinearModel.load(folder / "model.json")
    if change := _CORRECTED.get((recipe["version"], plant.name)):
        message = f"{plant.name} was corrected after this FMU was exported: {change}. Export it again"
        warnings.warn(message, ModelWarning, stacklevel=1)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return plant, plant.operating_point(**recipe["start"])


def _by_class(plant: Plant) -> dict[str, object]:
    kind = type(plant)
    module = _public(kind.__module__)
    importable = module != "__main__" and getattr(sys.modules.get(module), kind.__name__, None) is kind
    if not (isinstance(plant, Simulator) and importable and module != "plant.equations"):
        raise InputError(
            f"the host of an FMU could not make this {plant.name} again; put the plant in a file and export "
            '"FILE.py:NAME", or export a linear model'
        )
    name = catalogue.name_of(plant)
    place = {"plant": name} if name else {"module": module, "class": kind.__name__}
    return {**place, "parameters": plant._overrides}


def _public(module: str) -> str:
    """For a module of one of our processes, its package: version 1 stored modules, which may move."""
    return ".".join(module.split(".")[:2]) if module.startswith("plant.") else module
