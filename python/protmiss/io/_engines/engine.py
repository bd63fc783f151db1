"""How a kind of table is described.

Column names are compared without case or punctuation, and ``"this|that"`` takes whichever is present.
In a pattern of headers, ``{}`` stands for the sample. A field that ends in ``_form`` is a regular
expression.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

NEVER = "(?!)"
"""A regular expression that nothing fits."""


@dataclass(frozen=True)
class Flag:
    """Rows to drop: those where `column` is true or, in lower case, fits `form`. `kind` is for ``keep=``.

    In a wide table `column` may be a pattern, and the flag then makes gaps of single values.
    """

    reason: str
    kind: str
    column: str
    form: str | None = None


def matches(column: str, form: str) -> Flag:
    """The mark of a value that was transferred from another run. Such values stay by default."""
    return Flag("match between runs", "matches", column, form)


@dataclass(frozen=True)
class Engine:
    """One kind of table.

    Attributes
    ----------
    markers, not_with
        Columns that the table must have besides `ids`, and columns that it must not have.
    ids
        Columns that identify a feature. Within ``"this|that"``, each row takes the first that is
        filled. `extra_ids` are added where they are present and hold more than the `unset` numbers.
    id_form
        What the first of the `ids` must look like.
    quantities
        In a wide table, patterns; ``"{}"`` alone takes the remaining numeric columns, whose quantity
        is called `unnamed`. In a long table, columns, or patterns with ``{}`` for the channel.
    protein, protein_litter_form, protein_separator
        The column of proteins, what to remove from its cells, and what parts the members of a group.
    notes
        Annotations, where they are not under a usual header (see `_columns.annotation_columns`).
    samples_between
        The columns that the samples come after and before, where the table has them.
    samples_are_files
        Whether the table is this engine's only if its samples are named like raw files.
    not_samples
        A regular expression for what fits a pattern without being a sample.
    sample_prefix_form, sample_alias_form
        What the program puts before a sample's name, and a part that names the sample by itself.
    label_totals
        A regular expression for the headers that name an isotopic label and no experiment.
    labelled
        Columns which show that a long table's quantity is a sum over isotopic labels.
    plex_form
        Finds, as its first group, the plex in the header of a labelled sample.
    run, channel
        The columns that name the sample in a long table. `run` is None for a wide table.
    run_notes
        Columns with one value for each run and channel: ``alias``, ``condition``, ``subject``,
        ``batch``, ``fraction``; ``pool``, which with the condition names the sample behind fractions;
        and for labelled runs ``plex`` and its ``injection``.
    fraction_form
        Finds the groups ``pool`` and ``fraction`` in a run's alias.
    flags, q_values
        In a wide table, these may also have a column for each sample.
    lenient_q_values
        Q-values within one run, for which the maker advises a limit of 0.05.
    optional_q_values
        Q-values that are 1 throughout where they were not calculated.
    flagged_ids
        Columns that join the id when flagged rows are kept, to keep those rows apart.
    repeats
        What it means when a feature comes again. Long: distinct values are parts to ``"sum"``,
        observations of which the ``"max"`` stands, rivals of which the ``"largest"`` stands with a
        warning, or an ``"error"``. Wide: ``"copy"`` merges rows that repeat another's id and values.
    shared_quantity
        Whether the table is of this level only if rows of one feature and run show one value.
    floor
        Raw values up to this stand for "not measured".
    site_form
        Finds the groups ``protein``, ``residue`` and ``position`` in an id, where no column has them.
    localization
        The columns, or patterns, with a site's localisation probability. The best of them counts,
        unless `localized_by_row` says that each row must pass by itself.
    multiplicity_form
        Finds a sample and a multiplicity in what fits a pattern.
    """

    name: str
    level: str
    markers: tuple[str, ...]
    ids: tuple[str, ...]
    quantities: tuple[str, ...]
    not_with: str = ""
    extra_ids: tuple[str, ...] = ()
    unset: tuple[float, ...] = ()
    id_form: str = ""
    protein: str = ""
    protein_litter_form: str = ""
    protein_separator: str = ";"
    notes: dict[str, str] = field(default_factory=dict)
    unnamed: str = "intensity"

    samples_between: tuple[str, str] = ("", "")
    samples_are_files: bool = False
    not_samples: str = NEVER
    sample_prefix_form: str = NEVER
    sample_alias_form: str = NEVER
    label_totals: str = NEVER
    labelled: str = ""
    plex_form: str = NEVER

    run: str | None = None
    channel: str = ""
    run_notes: dict[str, str] = field(default_factory=dict)
    fraction_form: str = NEVER

    flags: tuple[Flag, ...] = ()
    q_values: tuple[str, ...] = ()
    lenient_q_values: tuple[str, ...] = ()
    optional_q_values: tuple[str, ...] = ()
    flagged_ids: str = ""
    repeats: str = "largest"
    shared_quantity: bool = False
    floor: float = 0.0

    site_form: str = ""
    localization: tuple[str, ...] = ()
    localized_by_row: bool = False
    multiplicity_form: str = NEVER

    @property
    def is_plain(self) -> bool:
        """Whether a person, and no search engine, chose the columns."""
        return not self.ids


def pivoted(engine: Engine) -> Engine:
    """A long report as its program pivots it, with the run before the name of each quantity."""
    quantities = tuple(f"{{}} {name}" for name in engine.quantities)
    localization = tuple(f"{{}} {name}" for name in engine.localization)
    return replace(
        engine, quantities=quantities, localization=localization, run=None, run_notes={}, repeats="copy"
    )
