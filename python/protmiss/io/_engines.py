"""Every search engine's tables, described as data.

Column names are compared without case or punctuation, and ``"this|that"`` takes whichever is
present. The first entry that fits a table and has a quantity in it is used, so the order of the
entries, and of the quantities in each, is the order of preference.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace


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
    run
        The column that names the sample in a long table; None for a wide table.
    run_notes
        Columns with one value for each run: ``alias``, ``condition``, ``subject``, ``batch``,
        ``fraction``, and ``pool``, which with the condition names the sample behind fractions.
    repeats
        What it means when a feature comes again. Long: distinct values are parts to ``"sum"``,
        rivals of which the ``"largest"`` stands, or an ``"error"``. Wide: ``"copy"`` drops rows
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
    run: str | None = None
    channel: str = ""
    run_notes: dict[str, str] = field(default_factory=dict)
    flags: tuple[Flag, ...] = ()
    q_values: tuple[str, ...] = ()
    repeats: str = "largest"
    floor: float = 0.0


COMMON_FLAGS = (
    Flag("decoy", "decoys", "Reverse|Decoy|Is decoy|EG.IsDecoy"),
    Flag("decoy", "decoys", "opt_global_cv_MS:1002217_decoy_peptide|opt_global_cv_PRIDE:0000303_decoy_hit"),
    Flag("contaminant", "contaminants", "Potential contaminant|Contaminant|Is contaminant|PG.IsContaminant"),
    Flag("only identified by site", "flagged", "Only identified by site"),
)

# Case matters: REV_HV1H2 is a real protein.
DECOY_PREFIX = r"(\w\w\|)?(REV__|rev_|REV_(sp|tr)\||[Rr]everse_|DECOY_|[Dd]ecoy_|XXX_)"
CONTAMINANT_PREFIX = r"([^;]*[|/ ])?(CON__|Cont_|contam[_|]|[Cc]ontaminant_|CONTAMINANT_|cRAP[-_0-9])"

_MAXQUANT_PEPTIDES = Engine(
    "MaxQuant",
    "peptide",
    markers=("Leading razor protein|Proteins", "Leading razor protein|Unique (Groups)|Protein group IDs"),
    ids=("Sequence",),
    extra_ids=("Modifications",),
    quantities=("Reporter intensity corrected {}", "Intensity {}", "LFQ intensity {}"),
    not_samples=r"peptides|.*___\d",
    protein="Leading razor protein|Proteins",
    notes={"gene": "Gene names", "description": "Protein names"},
)
_MAXQUANT = (
    replace(
        _MAXQUANT_PEPTIDES,
        level="precursor",
        markers=(),
        ids=("Modified sequence", "Charge"),
        extra_ids=(),
        quantities=("Intensity",),
        run="Raw file",
        run_notes={"alias": "Experiment", "pool": "Experiment", "fraction": "Fraction"},
        repeats="sum",
    ),
    replace(
        _MAXQUANT_PEPTIDES,
        level="site",
        markers=("Localization prob",),
        ids=("Protein", "Position"),
        extra_ids=(),
        protein="",
    ),
    _MAXQUANT_PEPTIDES,
    replace(
        _MAXQUANT_PEPTIDES,
        level="protein",
        markers=(),
        ids=("Protein IDs|Majority protein IDs",),
        extra_ids=(),
        quantities=(
            "Reporter intensity corrected {}",
            "LFQ intensity {}",
            "Intensity {}",
            "iBAQ {}",
            "Top3 {}",
        ),
        protein="",
    ),
)

_FRAGPIPE_PEPTIDES = Engine(
    "FragPipe",
    "peptide",
    markers=("Protein", "Protein ID"),
    ids=("Modified Sequence|Peptide Sequence|Sequence",),
    quantities=("{} Intensity", "{} MaxLFQ Intensity"),
    protein="Protein",
    notes={"gene": "Gene|Gene Name|Gene Names", "description": "Protein Description|Description"},
    not_samples="Total|Unique|Razor|Combined.*|Summarized.*",
)
_FRAGPIPE = (
    replace(
        _FRAGPIPE_PEPTIDES,
        level="precursor",
        ids=(*_FRAGPIPE_PEPTIDES.ids, "Charge"),
        extra_ids=("Compensation Voltage",),
    ),
    _FRAGPIPE_PEPTIDES,
    replace(
        _FRAGPIPE_PEPTIDES,
        level="protein",
        markers=("Protein ID", "Protein Probability|Indistinguishable Proteins|Entry Name"),
        ids=("Protein",),
        quantities=tuple(
            f"{{}} {method}{peptides}Intensity"
            for method in ("MaxLFQ ", "")
            for peptides in ("", "Razor ", "Unique ", "Total ")
        ),
        protein="",
    ),
)

_DIANN_REPORT = Engine(
    "DIA-NN",
    "precursor",
    markers=(),
    ids=("Precursor.Id",),
    quantities=("Precursor.Normalised", "Precursor.Quantity", "Ms1.Normalised", "Ms1.Area"),
    protein="Protein.Group|Protein.Ids",
    notes={"gene": "Genes", "description": "First.Protein.Description"},
    run="Run|File.Name",
    channel="Channel",
    q_values=("Q.Value", "Global.Q.Value", "Lib.Q.Value", "Global.PG.Q.Value|PG.Q.Value", "Lib.PG.Q.Value"),
)
_DIANN_MATRIX = replace(_DIANN_REPORT, quantities=("{}",), run=None, channel="", q_values=())
_DIANN = (
    _DIANN_REPORT,
    replace(
        _DIANN_REPORT,
        level="protein",
        ids=("Protein.Group",),
        quantities=("PG.MaxLFQ", "PG.Normalised", "PG.Quantity", "PG.TopN"),
        protein="",
    ),
    replace(_DIANN_MATRIX, markers=("Protein.Group",), unnamed="Precursor.Normalised"),
    replace(
        _DIANN_MATRIX,
        level="protein",
        markers=("Protein.Names|First.Protein.Description|N.Sequences",),
        ids=("Protein.Group",),
        protein="",
        unnamed="PG.MaxLFQ",
    ),
)

_SPECTRONAUT_PRECURSORS = Engine(
    "Spectronaut",
    "precursor",
    markers=(),
    ids=("EG.PrecursorId",),
    quantities=(
        "FG.Quantity",
        "EG.TotalQuantity (Settings)",
        "EG.TargetQuantity (Settings)",
        "FG.MS2Quantity",
        "FG.MS2RawQuantity",
        "FG.MS1Quantity",
        "FG.MS1RawQuantity",
    ),
    protein="PG.ProteinGroups|PG.ProteinAccessions",
    notes={"gene": "PG.Genes", "description": "PG.ProteinDescriptions"},
    run="R.FileName|R.Raw File Name|R.Label",
    run_notes={
        "alias": "R.Label",
        "condition": "R.Condition",
        "pool": "R.Replicate",
        "fraction": "R.Fraction",
    },
    flags=(Flag("imputed by the search engine", "flagged", "EG.IsImputed"),),
    q_values=("EG.Qvalue", "PG.Qvalue"),
    floor=1.0,
)
_PRECURSOR_IDS = (
    ("EG.PrecursorId",),
    ("EG.ModifiedSequence|EG.ModifiedPeptide|FG.LabeledSequence", "FG.Charge"),
    ("FG.Id",),
)
_SPECTRONAUT_LONG = (
    *(replace(_SPECTRONAUT_PRECURSORS, ids=ids) for ids in _PRECURSOR_IDS),
    replace(
        _SPECTRONAUT_PRECURSORS,
        level="peptide",
        ids=("PEP.GroupingKey|PEP.StrippedSequence",),
        quantities=("PEP.Quantity", "PEP.MS2Quantity", "PEP.MS1Quantity"),
    ),
    *(
        replace(
            _SPECTRONAUT_PRECURSORS,
            level="fragment",
            ids=(*ids, "F.FrgIon"),
            extra_ids=("F.Charge", "F.FrgLossType"),
            quantities=("F.NormalizedPeakArea", "F.PeakArea"),
            flags=(
                *_SPECTRONAUT_PRECURSORS.flags,
                Flag("excluded from quantification", "flagged", "F.ExcludedFromQuantification"),
            ),
        )
        for ids in _PRECURSOR_IDS
    ),
    replace(
        _SPECTRONAUT_PRECURSORS,
        level="protein",
        ids=(_SPECTRONAUT_PRECURSORS.protein,),
        quantities=("PG.Quantity", "PG.MS2Quantity", "PG.MS1Quantity", "PG.IBAQ"),
        protein="",
    ),
)
_SPECTRONAUT_PIVOT = tuple(
    replace(
        engine,
        quantities=tuple(f"{{}} {name}" for name in engine.quantities),
        run=None,
        run_notes={},
        repeats="copy",
    )
    for engine in _SPECTRONAUT_LONG
)

_DISCOVERER_PEPTIDES = Engine(
    "Proteome Discoverer",
    "peptide",
    markers=("Master Protein Accessions|Protein Accessions",),
    ids=("Annotated Sequence|Sequence",),
    extra_ids=("Modifications",),
    quantities=("Abundance {}", "Abundances (Normalized) {}", "Abundances (Scaled) {}"),
    not_samples=r"(Ratios?|Counts?)[\W_].*",
    protein="Master Protein Accessions|Protein Accessions",
    notes={"description": "Master Protein Descriptions"},
    flags=(Flag("low confidence", "flagged", "Confidence", ("low", "medium")),),
)
_DISCOVERER = (
    _DISCOVERER_PEPTIDES,
    replace(
        _DISCOVERER_PEPTIDES,
        level="protein",
        markers=("Master|Coverage [%]|Coverage in Percent|Sum PEP Score|MW [kDa]|Exp. q-value: Combined",),
        ids=("Accession",),
        extra_ids=(),
        protein="",
        notes={"gene": "Gene Symbol", "description": "Description"},
        flags=(
            Flag(
                "not a master protein",
                "flagged",
                "Master",
                ("none", "ismasterproteincandidate", "master protein candidate", "ismasterproteinrejected"),
            ),
        ),
        q_values=("Exp. q-value: Combined|Exp. q-value",),
    ),
)

_SAGE = Engine(
    "Sage",
    "peptide",
    markers=("proteins", "q_value", "spectral_angle"),
    ids=("peptide",),
    extra_ids=("charge",),
    quantities=("{}",),
    protein="proteins",
    q_values=("q_value",),
)

_MSSTATS_PRECURSORS = Engine(
    "MSstats",
    "precursor",
    markers=("ProteinName",),
    ids=("PeptideModifiedSequence|PeptideSequence",),
    extra_ids=("PrecursorCharge",),
    quantities=("Intensity", "Area"),
    protein="ProteinName",
    run="Reference|Run|FileName",
    channel="Channel",
    run_notes={
        "alias": "Run",
        "condition": "Condition",
        "subject": "BioReplicate",
        "pool": "BioReplicate",
        "fraction": "Fraction",
    },
    flags=(Flag("heavy label", "flagged", "IsotopeLabelType", ("h", "heavy")),),
    repeats="sum",
)
_MSSTATS = (
    replace(
        _MSSTATS_PRECURSORS,
        level="fragment",
        ids=(*_MSSTATS_PRECURSORS.ids, "PrecursorCharge", "FragmentIon"),
        extra_ids=("ProductCharge",),
    ),
    _MSSTATS_PRECURSORS,
)

_MZTAB = (
    Engine(
        "mzTab",
        "peptide",
        markers=("PEH",),
        ids=("opt_global_cv_MS:1000889_peptidoform_sequence|opt_global_modified_sequence|sequence",),
        extra_ids=("modifications", "charge"),
        quantities=("peptide_abundance_assay {}", "peptide_abundance_study_variable {}"),
        not_samples=r"\d+\]",
        protein="accession",
        repeats="copy",
    ),
    Engine(
        "mzTab",
        "protein",
        markers=("PRH",),
        ids=("accession",),
        quantities=("protein_abundance_assay {}", "protein_abundance_study_variable {}"),
        not_samples=r"\d+\]",
        notes={"description": "description"},
        flags=(
            Flag("details of a group's member", "flagged", "opt_global_result_type", ("protein_details",)),
        ),
    ),
)

ENGINES = (
    *_MZTAB,
    *_MSSTATS,
    *_SPECTRONAUT_LONG,
    *_SPECTRONAUT_PIVOT,
    *_DISCOVERER,
    *_MAXQUANT,
    *_FRAGPIPE,
    *_DIANN,
    _SAGE,
)

PLAIN = Engine(
    "generic",
    "feature",
    markers=(),
    ids=(),
    quantities=(
        "LFQ intensity {}",
        "{} LFQ intensity",
        "{} MaxLFQ Intensity",
        "MaxLFQ {}",
        "{} MaxLFQ",
        "LFQ {}",
        "{} LFQ",
        "Intensity {}",
        "{} Intensity",
        "Abundance {}",
        "{} Abundance",
        "Area {}",
        "{} Area",
        "iBAQ {}",
        "{} iBAQ",
    ),
    not_samples=r"(?i)peptides|total|sum|mean|average|median|ratio\b.*",
    run_notes={"condition": "condition|group", "subject": "subject", "batch": "batch"},
    repeats="error",
)
