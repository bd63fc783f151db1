"""MaxQuant's evidence, site, peptide and protein tables."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, matches

_PEPTIDES = Engine(
    "MaxQuant",
    "peptide",
    markers=("Leading razor protein|Proteins", "Leading razor protein|Unique (Groups)|Protein group IDs"),
    ids=("Sequence",),
    extra_ids=("Modifications",),
    quantities=("Reporter intensity corrected {}", "Intensity {}", "LFQ intensity {}"),
    not_samples=r"peptides|(.*_)?__\d",
    label_totals=r"(Intensity|iBAQ)\W[LMH]|Reporter\D+\d+",
    protein="Leading razor protein|Proteins",
    plex_form=r"Reporter\D+\d+\W(.+)",
    notes={"description": "Protein names|Fasta headers"},
    flags=(matches("Identification type {}", "by matching"),),
)
MAXQUANT = (
    replace(
        _PEPTIDES,
        level="precursor",
        markers=(),
        ids=("Modified sequence", "Charge"),
        extra_ids=(),
        quantities=("Reporter intensity corrected {}", "Reporter intensity {}", "Intensity"),
        not_samples=r"count.*",
        labelled="Intensity H|Reporter intensity 1|Reporter intensity corrected 1",
        run="Raw file",
        run_notes={"alias": "Experiment", "pool": "Experiment", "plex": "Experiment", "fraction": "Fraction"},
        flags=(matches("Type", ".*match.*"),),
        repeats="sum",
    ),
    replace(
        _PEPTIDES,
        level="site",
        markers=("Localization prob",),
        ids=("Protein", "Position"),
        extra_ids=(),
        protein="Protein",
        notes={
            **_PEPTIDES.notes,
            "residue": "Amino acid",
            "position": "Position",
            "sequence_window": "Sequence window",
        },
        localization=("Localization prob",),
        multiplicity_form=r"(.+)___(\d)",
    ),
    _PEPTIDES,
    replace(
        _PEPTIDES,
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
