"""One call from a search engine's file to results and a report."""

from protmiss.pipeline._result import Run
from protmiss.pipeline._run import run

__all__ = ["Run", "run"]
