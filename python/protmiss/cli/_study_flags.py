"""Flags that concern several steps at once. They are stored as ``run__keyword``."""

from protmiss.cli._flags import flag

CONTROL = flag("run", "--control", "Compare every other condition with this one.", metavar="NAME")
MIN_PEPTIDES = flag(
    "run", "--min-peptides", "Leave out proteins with fewer peptides. [1]", type=int, metavar="N"
)
WEIGHTS = flag("run", "--weights/--no-weights", "Whether a noisy sample counts for less. [yes]")
