"""What a command shows. Names from users' files never reach the terminal as control codes."""

from __future__ import annotations

import sys
from collections.abc import Iterable

import click


def _harmless(text: str, encoding: str | None) -> str:
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def say(text: str) -> None:
    click.echo(_harmless(text, sys.stdout.encoding))


def complain(kind: str, message: str) -> None:
    """One line on standard error."""
    line = " ".join(part.strip() for part in message.splitlines())
    click.echo(_harmless(f"{kind}: {line}", sys.stderr.encoding), err=True)


def wants_progress(quiet: bool) -> bool:
    return not quiet and sys.stderr.isatty()


def conclude(quiet: bool, summary: str, files: Iterable[object]) -> None:
    """The summary at the end of a command."""
    if not quiet:
        written = ", ".join(map(str, files))
        say(f"{summary}\nWrote {written}" if written else summary)
