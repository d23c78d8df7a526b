"""Compiled stepping: a numba decorator whose disk cache never goes stale, and named constants for it."""

from __future__ import annotations

import ast
import dataclasses
import functools
import inspect
import logging
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, event, serialize
from numba.core.runtime import rtsys

from plant.support import cache

Function = TypeVar("Function", bound=Callable[..., Any])
Set = TypeVar("Set")

_ROOT = Path(__file__).parents[2]  # the folder that holds the packages
_PACKAGES = ("plant.", "controllers.", "identification.", "sim.")


class _CompileNotice(event.Listener):
    """Says once why a first run is slow. numba raises this event only when its cache has missed."""

    told = False

    def on_start(self, compilation: Any) -> None:
        if not self.told and compilation.data["dispatcher"].py_func.__module__.startswith("plant."):
            self.told = True
            logging.getLogger("tuyere").info("Compiling the model for this machine; later runs skip this.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _DiskCache(caching.NullCache):
    """The compiled forms of one kernel, a file for each signature.

    numba's own cache notices a change only in a kernel's own file, so it would go on using old copies
    of the kernels and constants that the file imports. It also fails on a damaged file or a full disk.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._source = (
            function.__module__,
            function.__qualname__,
            _source_digest(Path(inspect.getfile(function))),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        content = cache.read(self._entry(sig, target_context.codegen()))
        if content is None:
            return None
        # Compiled code needs only numba's allocator. Its own cache would load the whole compiler here.
        rtsys.initialize(target_context)
        signature, compiled = pickle.loads(content)
        return compiler.CompileResult._rebuild(target_context, *compiled) if signature == sig else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not (cres.lifted or cres.library.has_dynamic_globals):  # those hold this process's addresses
            cache.write(self._entry(sig, cres.codegen), serialize.dumps((sig, cres._reduce())))

    def _entry(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, np.__version__, codegen.magic_tuple()
        folder = Path(numba.config.CACHE_DIR, "tuyere") if numba.config.CACHE_DIR else cache.folder("kernels")
        return folder / f"{self._name}-{cache.digest(self._source, versions, signature)}.nbc"


def kernel(function: Function) -> Function:
    """Compile `function` with numba on its first call, and keep the result on disk.

    Division by zero gives inf or NaN, as in numpy.
    """
    compiled = numba.njit(function, error_model="numpy")
    with suppress(OSError):  # with no source file, as in a notebook, it is compiled in every process
        compiled._cache = _DiskCache(function)
    return cast(Function, compiled)


def record(parameters: Set) -> Set:
    """The numbers and switches of a dataclass, in a form that a kernel reads by the same names."""
    values = {f.name: getattr(parameters, f.name) for f in dataclasses.fields(parameters)}  # type: ignore[arg-type]
    # Reversed, so that numba never takes a subclass's record for an (experimental) subtype of its base's.
    numbers = {name: value for name, value in reversed(values.items()) if isinstance(value, int | float)}
    layout = np.dtype([(name, np.asarray(value).dtype) for name, value in numbers.items()], align=True)
    return cast(Set, np.rec.array([tuple(numbers.values())], dtype=layout)[0])


def boxed(constants: Set) -> Sequence[Set]:
    """A `record` as an array of one, for a kernel that Python calls at every step.

    numba takes an array in a tenth of the time that it needs to inspect a bare record's fields.
    """
    return cast(Sequence[Set], np.array([constants]))


@functools.cache
def _source_digest(source: Path) -> str:
    """A hash of `source`, and of every file of ours that it imports, directly or not."""
    files = {source}
    waiting = [source]
    while waiting:
        found = _imported_files(waiting.pop()) - files
        files |= found
        waiting += found
    return cache.digest(*(file.read_bytes() for file in sorted(files)))


@functools.cache
def _imported_files(source: Path) -> frozenset[Path]:
    """Our files from which `source` takes names at its top level."""
    modules = []
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                modules.append(submodule if _file_of(submodule) else str(node.module))
    return frozenset(file for name in modules if (file := _file_of(name)))


def _file_of(module: str) -> Path | None:
    """The source of one of our modules. That of a package is its ``__init__``, which may re-export."""
    if not module.startswith(_PACKAGES):
        return None
    path = _ROOT.joinpath(*module.split("."))
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)
