"""The group of commands, and the one place where a failure becomes a line and an exit code."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from protmiss._native import __version__
from protmiss.cli import _evaluate, _pipeline, _steps
from protmiss.cli._flags import as_flags
from protmiss.cli._terminal import complain
from protmiss.errors import InputError, collect_warnings

FAULT, REFUSED, SYSTEM, INTERRUPTED, TERMINATED = 1, 2, 3, 130, 143
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at the default of 700, searching for cycles slows the imports


@click.group(
    "protmiss",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Exit codes: 0 done, 1 a fault in protmiss, 2 input refused, 3 disk or memory, 130 Ctrl-C.",
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def commands() -> None:
    """Missing values in label-free proteomics: why they are missing, how to fill them, and what changed.

    \b
    Start with:
      protmiss demo
      protmiss run peptides.txt --design design.tsv --out results
    """


for _command in (*_pipeline.COMMANDS, *_steps.COMMANDS, *_evaluate.COMMANDS):
    commands.add_command(_command)


class _Terminated(BaseException):
    """SIGTERM, raised so that half-written files are cleared away as they are after Ctrl-C."""


def _terminate(*_: object) -> None:
    raise _Terminated


@contextmanager
def _terminable() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _own_the_process() -> None:
    """Shorten the start, in ways that would be rude inside someone else's program."""
    # The verbs hold BLAS to one thread anyway, and its idle workers would spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code. With none, run this process's and exit with the code.

    Parameters
    ----------
    argv
        The arguments after ``protmiss``.

    Returns
    -------
    int
        0 if the command succeeded. A failure is told in one line on standard error.

    Raises
    ------
    SystemExit
        If `argv` is None.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    protmiss ...
    0
    """
    if argv is None:
        _own_the_process()
        code = main(sys.argv[1:])
        gc.freeze()  # or Python would search every object for cycles on its way out
        sys.exit(code)
    arguments = list(argv) or ["--help"]
    try:
        with _terminable(), collect_warnings() as warnings:
            code = commands.main(arguments, "protmiss", standalone_mode=False)
    except (Exception, KeyboardInterrupt, _Terminated) as error:
        if os.environ.get("PROTMISS_DEBUG"):
            raise
        code, line = _explained(error)
        complain("error", line)
        return code
    for message in warnings:
        complain("warning", as_flags(message))
    return int(code or 0)


def _usage_line(error: click.UsageError) -> str:
    message = error.format_message()
    if "extra argument" in message:
        message += "; give one table, the sample sheet after --design, and text with spaces in quotes"
    if not message.endswith((".", "?", "?)")):
        message += "."
    return f"{message} See '{error.ctx.command_path if error.ctx else 'protmiss'} --help'."


def _explained(error: BaseException) -> tuple[int, str]:
    if isinstance(error, click.Abort | KeyboardInterrupt):
        return INTERRUPTED, "interrupted; earlier results are as they were"
    if isinstance(error, _Terminated):
        return TERMINATED, "terminated; earlier results are as they were"
    if isinstance(error, click.UsageError):
        return REFUSED, _usage_line(error)
    if isinstance(error, InputError):
        return REFUSED, as_flags(str(error))
    if isinstance(error, MemoryError):
        return SYSTEM, "out of memory; use a larger machine, or keep fewer rows with --min-share"
    if isinstance(error, OSError):
        return SYSTEM, f"{error}; check the disk's free space and your permissions"
    if isinstance(error, ImportError):
        return SYSTEM, str(error)
    return FAULT, (
        f"a fault in protmiss ({type(error).__name__}: {error}); "
        "run again with PROTMISS_DEBUG=1 for the traceback, and report it"
    )
