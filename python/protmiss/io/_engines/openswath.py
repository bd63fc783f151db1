"""OpenSWATH's peak groups, as PyProphet exports them or as TRIC aligns them."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag

_ALIGNED = Engine(
    "OpenSWATH",
    "precursor",
    markers=("transition_group_id|m_score|peak_group_rank",),
    ids=("FullPeptideName|FullUniModPeptideName", "Charge"),
    quantities=("Intensity",),
    protein="ProteinName",
    run="filename|align_origfilename|run_id",
    run_notes={"alias": "align_origfilename", "condition": "Condition", "subject": "BioReplicate"},
    flags=(Flag("iRT standard", "flagged", "ProteinName", r"(.*[/|])?irt(_protein|[-_ ]kit.*)?"),),
    # TRIC gives an m_score of 2 to the noise that it integrates where it found no peak.
    q_values=("m_score", "m_score_peptide_global", "m_score_protein_global"),
)
OPENSWATH = (
    # Alignment picks one peak group for each run, whatever its rank.
    replace(
        _ALIGNED,
        not_with="align_runid|align_origfilename|align_clusterid",
        flags=(
            *_ALIGNED.flags,
            Flag("not the best peak group", "flagged", "peak_group_rank", r"[2-9]|\d\d+"),
        ),
    ),
    _ALIGNED,
)
