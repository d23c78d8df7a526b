"""``tuyere identify``"""

from functools import partial
from typing import Annotated, Any

import typer

from plant.errors import InputError
from sim.cli.delivery import compute, show
from sim.cli.log_options import LogFiles, Preparing, Reading, with_groups
from sim.cli.options import OutFolder, out_folder
from sim.cli.output import progress_bar, say

_METHODS = "auto, bayesian, process, arx, armax, output-error, box-jenkins, subspace (N4SID) or two-lags."


@with_groups
def command(
    logs: LogFiles,
    inputs: Annotated[list[str], typer.Option("--input", metavar="TAG", help="An input; repeat for more.")],
    outputs: Annotated[
        list[str], typer.Option("--output", metavar="TAG", help="An output; repeat for more.")
    ],
    preparing: Preparing,
    reading: Reading,
    method: Annotated[str, typer.Option(metavar="NAME", help=_METHODS)] = "auto",
    split: Annotated[float, typer.Option(metavar="SHARE", help="Fit this much; validate on the rest.")] = 0.7,
    steps: Annotated[int, typer.Option(metavar="K", help="Score predictions this many samples ahead.")] = 1,
    max_delay: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The longest dead time to try.  [default: a quarter of the log]"),
    ] = None,
    priors: Annotated[
        list[str] | None,
        typer.Option(
            "--prior",
            metavar="[OUTPUT:]INPUT=GAIN",
            help="What is known of a gain, in the log's units: +, -, a rough value, or LOW:HIGH. Repeatable.",
        ),
    ] = None,
    prior_plant: Annotated[
        str | None,
        typer.Option(
            metavar="PLANT", help="Take rough gains and lags from a catalogue plant or a model file."
        ),
    ] = None,
    out: OutFolder = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object, in the log's units, and nothing else.")
    ] = False,
) -> None:
    """Fit a model to a log, validate it and save it."""
    folder = out_folder(out, logs[0].name, "-model")
    if priors and prior_plant:
        raise InputError("give --prior or --prior-plant, not both")
    with progress_bar():
        log = reading.read(logs)
        data = preparing.prepare(log, inputs, outputs, reading.tag_map)

    from identification import identify  # only now, so that a bad log is refused at once
    from sim.identifying.result import MODEL_FILE, IdentificationReport
    from sim.plants import open_plant

    prior = (
        open_plant(prior_plant) if prior_plant else dict(_belief(text, data.outputs) for text in priors or ())
    )
    fit = partial(identify, data, method, split=split, steps=steps, max_delay=max_delay, prior=prior)
    result, files = compute(lambda bar: IdentificationReport(fit(progress=bar), log.source), folder)
    for note in () if as_json else result.identification.data.notes:
        say(f"note: {note}")
    show(result, files, as_json, keys={"model": files[MODEL_FILE]}, closing=f"Model: {files[MODEL_FILE]}")


def _belief(text: str, outputs: tuple[str, ...]) -> tuple[Any, Any]:
    """The channel and the value of one ``--prior``. A tag may itself hold colons."""
    key, _, value = (part.strip() for part in text.rpartition("="))
    channel = next(((y, key[len(y) + 1 :].strip()) for y in outputs if key.startswith(f"{y}:")), key)
    try:
        numbers = () if value in ("+", "-") else tuple(map(float, value.split(":")))
    except ValueError:
        key = ""
    if not key:
        raise InputError(f"--prior takes INPUT=+, INPUT=-, INPUT=GAIN or INPUT=LOW:HIGH; got {text!r}")
    return channel, numbers[0] if len(numbers) == 1 else numbers or value
