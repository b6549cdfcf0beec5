"""The ``duramen`` command.

A subcommand is the function ``command`` in ``cli/<name>.py``, and only the chosen one is imported.
Its parameters are its flags, each described by a `Flag`, and its docstring is its help. It
computes, prints nothing, and returns a `duramen.reports.Report`::

    def command(
        file: Annotated[Path, Flag("FILE", "A table with a row per piece.")],
        job: Job,            # adds --format, --out, --seed, --threads; ClusterJob adds --scheduler
        reader: Reader,      # adds --sheet, --header, --delimiter, --decimal, --encoding
        mor: Annotated[str, Flag("COLUMN", "The strengths.", "The pieces")] = "MOR",
        units: Units = None,
    ) -> Report:
        values = reader.read(file).stress(mor, units)
        fit = analyse(values, seed=job.seed, threads=job.threads, progress=job.progress("Fitting"))
        return Report(
            title="...",
            method=["A paragraph."],
            tables=[ResultTable("fits", "Fits", {"grade": [...], "scale": [...]})],
            charts=[Chart("fit", "A caption.", lambda: fit.plot())],
            data={"fit": fit},
        )

The frame does the rest: the terminal's tables, CSV and JSON, the ``--out`` folder with its
``report.html``, and the progress bar. Every warning raised on the way is shown once on standard
error and recorded in the report. An `InputError` becomes one line and exit status 2.

Start-up time counts: a command imports its subject, SciPy and `duramen.plots` where it uses them.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

COMMANDS = {
    "reliability": "Reliability over a service life, and the factors for a target.",
    "assess": "May this member stay? In its own section, span and loads.",
    "factors": "Our factor for each class of load, beside a code's.",
    "plan": "Plan a load-duration test, or judge your own plan.",
    "calibrate": "Calibrate the damage models to load-duration tests.",
    "qualify": "Stress level against time, creep and a verdict, with no model.",
    "proofload": "Detect proof-load damage; correlate two destructive strengths.",
    "strength": "Model the lower tail of the strength of graded lumber.",
    "examples": "Copy the invented files that the manual's commands read.",
    "info": "Show the version, the vector instructions and the threads in use.",
}


def _overview() -> str:
    commands = "".join(f"  {name:<13}{summary}\n" for name, summary in COMMANDS.items())
    return (
        "Usage: duramen COMMAND [OPTIONS]\n\nStatistics of lumber strength.\n\n"
        f"Commands:\n{commands}\nExample: duramen reliability --out results\n\n"
        "'duramen COMMAND --help' describes a command's options."
    )


def _fail(message: str, status: int = 2) -> int:
    from duramen.reports.terminal import for_stderr

    first, _, rest = message.strip().partition("\n")
    lines = filter(None, [f"duramen: {first}", " ".join(rest.split())])
    print(*map(for_stderr, lines), sep="\n", file=sys.stderr)
    return status


def _dispatch(args: list[str]) -> int:
    if args[:1] == ["help"] and args[1:]:
        args = [args[1], "--help"]
    if not args or args[0] in ("-h", "--help", "help"):
        print(_overview())
    elif args[0] == "--version":
        from duramen import __version__

        print(f"duramen {__version__}")
    elif args[0] in COMMANDS:
        from duramen.cli.frame import run

        run(args[0], args[1:])
    else:
        return _fail(f"error: no command {args[0]!r}; choose from {', '.join(COMMANDS)}")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0, 2 for an error, 130 for Ctrl-C."""
    # The matrices here are tiny, and idle BLAS threads spin on the cores that the kernels need.
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        # Imports and figures make many objects and next to no garbage.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)  # spares the last collection, which only delays the exit
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Keep Python from flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("DURAMEN_TRACEBACK"):
            raise
        return _fail(f"error: {_explain(error)}")
    return status


def _explain(error: Exception) -> str:
    from duramen.errors import InputError

    if isinstance(error, MemoryError):
        return "out of memory; try a smaller job"
    if isinstance(error, OSError) and error.strerror:
        return ": ".join(filter(None, [str(error.filename or ""), error.strerror.lower()]))
    if isinstance(error, InputError | OSError):
        return str(error)
    return (
        f"{type(error).__name__}: {' '.join(str(error).split())}\n"
        "This is a fault in Duramen; set DURAMEN_TRACEBACK=1 to see where."
    )
