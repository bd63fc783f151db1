"""FragPipe's combined ion, peptide, site and protein tables, and the reports of its TMT-Integrator."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag, matches

_PEPTIDES = Engine(
    "FragPipe",
    "peptide",
    markers=("Protein", "Protein ID"),
    ids=("Modified Sequence|Peptide Sequence|Sequence",),
    quantities=("{} Intensity", "{} MaxLFQ Intensity"),
    protein="Protein",
    notes={"accession": "Protein ID"},
    not_samples="Total|Unique|Razor|Combined.*|Summarized.*",
    flags=(matches("{} Match Type", "mbr"),),
)
_SITE = r"(?P<protein>.+)_(?P<residue>[A-Za-z])(?P<position>\d+)"
# The first and last position of a stretch, its numbers of possible and of localised sites, and those sites.
_SEVERAL_SITES = r"(?P<protein>.+?)_\d+_\d+_\d+_\d+(?:_(?P<residue>[A-Za-z])(?P<position>\d+)\w*)?"
_TMT = Engine(
    "FragPipe",
    "protein",
    markers=("ReferenceIntensity",),
    ids=("Index",),
    quantities=("{}",),
    unnamed="abundance",
    notes={"accession": "ProteinID"},
    # The reference is partly imputed, and so is no sample.
    samples_between=("ReferenceIntensity", ""),
    not_samples=r"RefD?Int_.*",
)
_TMT_PEPTIDES = replace(
    _TMT, level="peptide", markers=(*_TMT.markers, "Peptide"), protein="ProteinID|Protein", notes={}
)
_TMT_SITES = replace(_TMT_PEPTIDES, level="site", notes={"sequence_window": "SequenceWindow"})
FRAGPIPE = (
    # First, since an id of several sites ends like that of one.
    replace(
        _TMT_SITES,
        id_form=_SEVERAL_SITES,
        site_form=_SEVERAL_SITES,
        flags=(Flag("no site localised", "flagged", "Index", r".*_0"),),
    ),
    replace(_TMT_SITES, id_form=_SITE, site_form=_SITE),
    _TMT_PEPTIDES,
    replace(_TMT, level="gene", not_with="Gene", notes={**_TMT.notes, "gene": "Index"}),
    _TMT,
    replace(
        _PEPTIDES,
        level="site",
        markers=("Protein|Protein ID",),
        ids=("Index",),
        id_form=_SITE,
        protein="Protein|Protein ID",
        site_form=_SITE,
        localization=("Best Localization Probability", "{} Localization Probability"),
    ),
    replace(
        _PEPTIDES,
        level="precursor",
        ids=(*_PEPTIDES.ids, "Charge"),
        extra_ids=("Compensation Voltage",),
        unset=(0,),
    ),
    _PEPTIDES,
    replace(
        _PEPTIDES,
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
