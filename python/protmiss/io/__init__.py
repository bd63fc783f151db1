"""Read search engines' tables and sample sheets; write results safely."""

from protmiss.io._formats.source import sha256
from protmiss.io._read import read
from protmiss.io._sheets.guess import guess_design
from protmiss.io._sheets.sheet import read_design
from protmiss.io._staging import atomic_path, staged
from protmiss.io._write import write_table

__all__ = ["atomic_path", "guess_design", "read", "read_design", "sha256", "staged", "write_table"]
