"""How a kind of table is described.

Column names are compared without case or punctuation, and ``"this|that"`` takes whichever is present.
"""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Flag:
    """Rows to drop: those where `column` is true, or has one of `values`. `kind` is for ``keep=``."""

    reason: str
    kind: str
    column: str
    values: tuple[str, ...] = ()


@dataclass(frozen=True)
class Engine:
    """One kind of table.

    Attributes
    ----------
    markers
        Columns that the table must have, besides `ids`.
    ids
        Columns that identify a feature. Within ``"this|that"``, each row takes the first that is
        filled. `extra_ids` are added where they are present.
    quantities
        In a long table, columns. In a wide one, patterns of headers with ``{}`` for the sample;
        ``"{}"`` alone takes the remaining numeric columns, whose quantity is called `unnamed`.
    not_samples
        A regular expression for what fits a pattern without being a sample.
    label_totals
        A regular expression for the headers that name an isotopic label and no experiment.
    labelled
        Columns which show that a long table's quantity is a sum over isotopic labels.
    run
        The column that names the sample in a long table; None for a wide table.
    run_notes
        Columns with one value for each run: ``alias``, ``condition``, ``subject``, ``batch``,
        ``fraction``, and ``pool``, which with the condition names the sample behind fractions.
    flags, q_values
        In a wide table, these may also have a column for each sample.
    flagged_ids
        Columns that join the id when flagged rows are kept, to keep those rows apart.
    repeats
        What it means when a feature comes again. Long: distinct values are parts to ``"sum"``,
        rivals of which the ``"largest"`` stands, or an ``"error"``. Wide: ``"copy"`` merges rows
        that repeat another's id and values.
    floor
        Raw values up to this stand for "not measured".
    """

    name: str
    level: str
    markers: tuple[str, ...]
    ids: tuple[str, ...]
    quantities: tuple[str, ...]
    extra_ids: tuple[str, ...] = ()
    protein: str = ""
    notes: dict[str, str] = field(default_factory=dict)
    unnamed: str = "intensity"
    not_samples: str = "(?!)"
    label_totals: str = "(?!)"
    labelled: str = ""
    run: str | None = None
    channel: str = ""
    run_notes: dict[str, str] = field(default_factory=dict)
    flags: tuple[Flag, ...] = ()
    q_values: tuple[str, ...] = ()
    flagged_ids: str = ""
    repeats: str = "largest"
    floor: float = 0.0
