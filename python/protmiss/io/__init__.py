"""Read search engines' tables and sample sheets; write results safely."""

from protmiss.io._staging import atomic_path, staged
from protmiss.io._write import write_table

__all__ = ["atomic_path", "staged", "write_table"]
