"""One HTML file that tells what an analysis found, works offline, and can be shared."""

from protmiss.report._page import write_report

__all__ = ["write_report"]
