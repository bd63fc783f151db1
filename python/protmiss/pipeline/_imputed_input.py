"""A guard against testing the completed table of an earlier run as if it had been measured."""

from __future__ import annotations

from pathlib import Path

from protmiss.dataset import Dataset
from protmiss.errors import warn
from protmiss.pipeline import _record

_COMPLETED = ("imputed.", "imputed_protein.")


def warn_if_imputed(data: Dataset) -> None:
    """Warn if the data were read from a file that the run.json beside it lists as imputed."""
    for step in data.history:
        if step.name == "read" and step.details.get("path"):
            path = Path(step.details["path"]).expanduser()
            written = _record.files_in(path.parent)
            imputed = [checksum for name, checksum in written.items() if name.startswith(_COMPLETED)]
            if step.details.get("sha256") in imputed:
                warn(
                    f"{path.name!r} is the completed table of an earlier run, so its imputed values count "
                    "as measurements and the p-values are too small; test the original table instead"
                )
