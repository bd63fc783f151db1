"""Proteome Discoverer's exports of PSMs, peptide groups and proteins."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag, matches

_MATCHES = matches("Found in Sample {}", "peak found")
_PEPTIDES = Engine(
    "Proteome Discoverer",
    "peptide",
    markers=("Master Protein Accessions|Protein Accessions",),
    ids=("Annotated Sequence|Sequence",),
    extra_ids=("Modifications",),
    quantities=("Abundance {}", "Abundances (Normalized) {}", "Abundances (Scaled) {}"),
    not_samples=r"(?i)(Ratios?|Counts?)[\W_].*",
    protein="Master Protein Accessions|Protein Accessions",
    sample_prefix_form=r"\[S\d+\] ?|S\d+\.\.",
    sample_alias_form=r"F\d+(?=[:. ])",
    plex_form=r"\D+\W(F\d+)\W+1[1-3]\d[NC]?D?\b.*",
    flags=(Flag("low confidence", "flagged", "Confidence", "low|medium"), _MATCHES),
)
_PSMS = replace(
    _PEPTIDES,
    level="precursor",
    markers=(f"{_PEPTIDES.protein}|Protein Group Accessions", "PSM Ambiguity|First Scan|Identifying Node"),
    extra_ids=("Modifications", "Charge"),
    # The column Intensity is that of the precursor at the moment of its scan.
    quantities=("Abundance {}", "Precursor Abundance", "Precursor Area"),
    protein="Master Protein Accessions|Protein Group Accessions|Protein Accessions",
    run="Spectrum File|File ID",
    run_notes={"alias": "File ID"},
    fraction_form=r"(?P<pool>F\d+)\.(?P<fraction>\d+)",
    flags=(
        Flag("low confidence", "flagged", "Confidence|Confidence Level", "low|medium"),
        Flag("rejected match", "flagged", "PSM Ambiguity", "rejected"),
    ),
    q_values=("Percolator q-Value|q-Value",),
)
DISCOVERER = (
    # Each spectrum has reporter ions of its own, while several may be of one precursor's peak.
    replace(_PSMS, quantities=_PSMS.quantities[:1], repeats="sum"),
    replace(_PSMS, quantities=_PSMS.quantities[1:], repeats="max"),
    _PEPTIDES,
    replace(
        _PEPTIDES,
        level="protein",
        markers=("Master|Coverage [%]|Coverage in Percent|Sum PEP Score|MW [kDa]|Exp. q-value: Combined",),
        ids=("Accession",),
        extra_ids=(),
        protein="",
        flags=(
            Flag(
                "not a master protein",
                "flagged",
                "Master",
                "none|(is)?master ?protein ?(candidate|rejected)",
            ),
            _MATCHES,
        ),
        q_values=("Exp. q-value: Combined|Exp. q-value",),
    ),
)
