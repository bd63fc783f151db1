"""Flags that concern several steps at once. Most are stored as ``run__keyword``."""

import click

from protmiss.cli._flags import flag, together

CONTROL = flag("run", "--control", "Compare every other condition with this one.", metavar="NAME")
MIN_PEPTIDES = flag(
    "run", "--min-peptides", "Leave out proteins with fewer peptides. [1]", type=int, metavar="N"
)
WEIGHTS = flag("run", "--weights/--no-weights", "Whether a noisy sample counts for less. [yes]")
PROTEOME = together(
    click.option(
        "--proteome", metavar="FILE", help="Test sites for a change beyond their proteins' in this table."
    ),
    click.option("--proteome-design", metavar="FILE", help="The proteome's sample sheet. [that of --design]"),
)
