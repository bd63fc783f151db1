"""Where the public data are: the folder named by PROTMISS_DATA, else ../shared beside the checkout."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("PROTMISS_DATA") or Path(__file__).resolve().parents[3] / "shared")
