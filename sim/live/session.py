"""What a live run leaves: a trace that is on disk row by row, and a summary beside it."""

from __future__ import annotations

import errno
import gc
import itertools
import json
import logging
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from plant.errors import InputError, PlantFailure
from plant.flags import Flag
from plant.signals import Signals
from plant.support.charts import Chart
from plant.support.files import PathLike, read_document, to_json, write_whole
from sim.loop.pacer import Pacer, Timing
from sim.loop.trace import CsvLayout, Recorder
from sim.results.base import BaseResult, Files
from sim.results.page import Page
from sim.results.saving import CSV_ENCODING
from sim.results.trends import flagged_chart, live_trend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERSION = 1

_BLOCK = 256  # rows
_LONGEST_BLOCK = 1.0  # s of wall time, so that what the rows show is told at once

Watch = Callable[[pd.DataFrame], None]

notices = logging.getLogger("tuyere.live")


class Recorded(Protocol):
    """What makes rows: a loop, or the playback of a log."""

    recorder: Recorder


class Stream(Recorder):
    """A recorder that hands each row to the system in one piece, so that a kill leaves whole rows.

    It keeps only the latest block of rows, which `watch` is shown before it is dropped.
    """

    def __init__(self, recorder: Recorder, path: Path, watch: Watch | None) -> None:
        super().__init__(recorder.columns, recorder.held)
        self.path = path
        self._layout = CsvLayout(self.columns)
        self._watch = watch
        self._rows = 0
        self._dropped = time.monotonic()
        write_whole(path, self._layout.header().encode(CSV_ENCODING))
        with self._writing():
            self._file = path.open("ab", buffering=0)

    def __len__(self) -> int:
        return self._rows

    def add(self, row: list[float]) -> None:
        line = self._layout.lines([row]).encode()
        with self._writing():
            if (written := self._file.write(line)) < len(line):
                self._file.truncate(self._file.tell() - written)
                raise OSError(errno.ENOSPC, "there is no room for another row")
        super().add(row)
        self._rows += 1
        if self._rows % _BLOCK == 0 or time.monotonic() - self._dropped > _LONGEST_BLOCK:
            self._drop_block()

    def frame(self) -> pd.DataFrame:
        """The rows so far, read back from the file."""
        return self._layout.read(self.path)

    def close(self) -> None:
        self._drop_block()
        self._file.close()

    def _drop_block(self) -> None:
        if self._watch:
            self._watch(super().frame())
        self._packed.clear()
        self._dropped = time.monotonic()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None


class Session(BaseResult):
    """The record of a live run, which can be read while the run goes on.

    Parameters
    ----------
    folder : str, path or None
        Where to write.
    source : str
        The file or built-in name of the study.

    Attributes
    ----------
    folder : Path
        Where the files are. If none was given, a temporary one that goes with this object.
    failure : PlantFailure or None
        Why the run ended early or could not control, if so.
    timing : Timing or None
        Overruns and jitter, once a paced run has ended.
    samples : int
        How many times values were exchanged with the peer.
    missed : int
        The samples that were due and that a client did not exchange.
    incomplete : int
        The exchanged samples at which a reading that the controllers need had no good value.
    retries, restarts : int
        How often a client repeated a request, and started its controllers afresh after lost samples.
    state : str
        How the link is now. A client is ``"connecting"``, ``"connected"`` or ``"reconnecting"``, or sees
        the ``"plant stopped"``. A server is ``"running"``, in ``"lock-step"`` or held by its
        ``"watchdog"``. In the end each is ``"finished"`` or ``"failed"``.
    watch_url : str or None
        Where the run can be watched in a browser, if anywhere.
    """

    def __init__(self, folder: PathLike | None, source: str) -> None:
        self.folder = Path(folder or tempfile.mkdtemp(prefix="tuyere-"))
        self._source = source
        if not folder:
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self.failure: PlantFailure | None = None
        self.timing: Timing | None = None
        self.samples = self.missed = self.incomplete = self.retries = self.restarts = 0
        self.state = "running"
        self.watch_url: str | None = None
        self._flags: dict[str, Flag] = {}
        self._streams: list[Stream] = []
        self._earlier = self._earlier_traces()

    @property
    def trace(self) -> pd.DataFrame:
        """The trace so far, read from disk: SI, indexed by seconds."""
        frames = [stream.frame() for stream in self._streams]
        return pd.concat(frames) if frames else pd.DataFrame()

    @property
    def files(self) -> list[Path]:
        """The files of the trace. A client starts a new one each time that it has lost samples."""
        return [stream.path for stream in self._streams]

    @property
    def columns(self) -> Signals:
        """The signal of each column of the trace."""
        return self._recorder.columns

    @property
    def flags(self) -> list[Flag]:
        """Where the run left the model's range, and what happened to the link: each the first time."""
        return sorted(self._flags.values(), key=lambda flag: flag.time)

    @property
    def succeeded(self) -> bool:
        return not self.failure

    def headline(self) -> str:
        missed = f", and missed {self.missed}" if self.missed else ""
        lacking = f" A needed reading was missing at {self.incomplete}." if self.incomplete else ""
        ended = f" The run failed: {self.failure.name}." if self.failure else ""
        pacing = f" Pacing: {self.timing}." if self.timing else ""
        return f"Exchanged {self.samples} samples{missed}.{lacking}{ended}{pacing}"

    def warnings(self) -> list[str]:
        return [str(item) for item in (self.failure, *self.flags) if item]

    def tables(self) -> dict[str, pd.DataFrame]:
        trace = self.trace
        rows = [
            [name, *map(signal.format, (values.iloc[-1], values.min(), values.max()))]
            for name, signal in self.columns.items()
            if len(values := trace[name].dropna())
        ]
        return {"Values": pd.DataFrame(rows, columns=["signal", "last", "lowest", "highest"])} if rows else {}

    def summary(self) -> dict[str, Any]:
        return {
            "format": "tuyere-session",
            "version": VERSION,
            "study": self._source,
            "traces": self._earlier | {path.stem: path.name for path in self.files},
            "samples": self.samples,
            "missed": self.missed,
            "incomplete": self.incomplete,
            "retries": self.retries,
            "restarts": self.restarts,
            "timing": self.timing,
            "warnings": self.warnings(),
        }

    def report(self) -> Page:
        page = self._page("Live run", self._source)
        page.chart(self._trend())
        page.tables(self.tables())
        return page

    def plot(self) -> Figure:
        return self._trend().figure()

    def save(self, folder: PathLike | None = None) -> Path:
        """Write ``summary.json`` and ``report.html`` beside the trace, or all of them to another folder.

        Parameters
        ----------
        folder : str or path, optional
            By default the session's own.

        Returns
        -------
        pathlib.Path
            The report.
        """
        return super().save(folder or self.folder)

    def note(self, flag: Flag, *, again: bool = False) -> None:
        """Keep a flag, and log it the first time or `again`.

        Parameters
        ----------
        flag : Flag
            What happened.
        again : bool
            Log it even if one of its name came before.
        """
        if again or flag.name not in self._flags:
            notices.info("warning: %s", flag)
        self._flags.setdefault(flag.name, flag)

    @contextmanager
    def recording(
        self, loop: Recorded, watch: Watch | None = None, *, overwrite: bool = False
    ) -> Iterator[None]:
        """Send a loop's rows to a file of the trace, under a new name if an earlier run has left one.

        Parameters
        ----------
        loop : Loop or playback
            Before it has started.
        watch : callable, optional
            Shown each block of rows before it is dropped from memory.
        overwrite : bool
            Replace an earlier ``trace.csv``.

        Yields
        ------
        None
            While the file is open.
        """
        names = itertools.chain(["trace.csv"], (f"trace-{number}.csv" for number in itertools.count(2)))
        path = next(path for name in names if not (path := self.folder / name).exists() or overwrite)
        loop.recorder = stream = Stream(loop.recorder, path, watch)
        self._streams.append(stream)
        gc.freeze()  # a pass of the garbage collector over all that exists by now can outlast many samples
        try:
            self._save()  # now, so that a replay finds the study even after a kill
            yield
        finally:
            gc.unfreeze()
            stream.close()
            if not len(stream) and len(self._streams) > 1:  # a restart that came to nothing
                self._streams.pop().path.unlink()

    def conclude(self, pacer: Pacer, end: float) -> None:
        """Complete the record of a run that has ended.

        Parameters
        ----------
        pacer : Pacer
            What kept its time.
        end : float
            When it ended [s].
        """
        self.state = "failed" if self.failure else "finished"
        self.timing = pacer.timing
        for flag in pacer.flags(end):
            self.note(flag)
        self._save()

    @property
    def _recorder(self) -> Recorder:
        return self._streams[-1] if self._streams else Recorder(Signals([]))

    def _trend(self) -> Chart:
        return live_trend(flagged_chart(self.flags), self.trace, self._recorder)

    def _files(self, folder: Path) -> Files:
        if folder.resolve() != self.folder.resolve():
            for name in self.summary()["traces"].values():
                if (self.folder / name).is_file():
                    yield name, (self.folder / name).read_bytes()

    def _save(self) -> None:
        write_whole(self.folder / "summary.json", to_json(self.summary()))

    def _earlier_traces(self) -> dict[str, str]:
        """Those that the same study left here before a restart."""
        try:
            summary = json.loads(read_document(self.folder / "summary.json"))
            return dict(summary["traces"]) if summary["study"] == self._source else {}
        except (ValueError, KeyError, TypeError):
            return {}
