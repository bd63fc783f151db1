"""The ``protmiss`` command. Its modules import the library only when a command runs, so help is quick."""

from protmiss.cli._main import main

__all__ = ["main"]
