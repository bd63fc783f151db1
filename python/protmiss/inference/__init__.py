"""Tests for change between conditions."""

from protmiss.inference._builtin import METHODS
from protmiss.inference._compare import compare
from protmiss.inference._contract import LEVELS
from protmiss.inference._sites.compare_sites import SITE_STATUSES, compare_sites
from protmiss.inference._table import STATUSES

__all__ = ["LEVELS", "METHODS", "SITE_STATUSES", "STATUSES", "compare", "compare_sites"]
