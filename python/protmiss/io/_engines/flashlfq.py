"""FlashLFQ's peaks, peptides and proteins, which MetaMorpheus also writes."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag, matches

_PEPTIDES = Engine(
    "FlashLFQ",
    "peptide",
    markers=("Base Sequence", "Protein Groups"),
    ids=("Sequence",),
    extra_ids=("Peak Order",),
    quantities=("Intensity_{}",),
    protein="Protein Groups",
    flags=(matches("Detection Type_{}", "mbr"),),
)
_PROTEINS = replace(_PEPTIDES, level="protein", extra_ids=(), protein="", flags=())
_KIND = "Protein Decoy/Contaminant/Target"
FLASHLFQ = (
    # A peak's intensity is a sum over its charges, and FlashLFQ gives a peptide that of its top peak.
    Engine(
        "FlashLFQ",
        "peptide",
        markers=("Base Sequence",),
        ids=("Full Sequence",),
        quantities=("Peak intensity",),
        protein="Protein Group",
        run="File Name",
        flags=(
            Flag("decoy", "decoys", "Decoy Peptide|Random RT"),
            Flag("peak of several peptides", "flagged", "Full Sequences Mapped", r"[2-9]|\d\d+"),
            matches("Peak Detection Type", "mbr"),
        ),
        lenient_q_values=("PIP Q-Value",),
        repeats="max",
    ),
    _PEPTIDES,
    replace(_PROTEINS, markers=("Gene Name", "Organism"), ids=("Protein Groups",)),
    replace(
        _PROTEINS,
        markers=(_KIND,),
        ids=("Protein Accession",),
        notes={"description": "Protein Full Name"},
        flags=(Flag("decoy", "decoys", _KIND, "d"), Flag("contaminant", "contaminants", _KIND, "c")),
        q_values=("Protein QValue",),
    ),
)
