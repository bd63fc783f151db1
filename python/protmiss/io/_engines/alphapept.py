"""AlphaPept's table of identified features, in which `sequence` carries the modifications."""

from protmiss.io._engines.engine import Engine, matches

ALPHAPEPT = (
    Engine(
        "AlphaPept",
        "precursor",
        markers=("sequence_naked|naked_sequence",),
        ids=("sequence", "charge"),
        quantities=("ms1_int_sum_apex_dn", "ms1_int_sum_apex", "ms1_int_sum_dn", "ms1_int_sum", "int_sum"),
        protein="protein_group|protein",
        run="shortname|filename",
        flags=(matches("type", "matched"),),
        q_values=("q_value",),
        repeats="sum",
    ),
)
