"""Published SDRF files, and the warning about injections on real studies."""

import pytest

import protmiss as pm
from protmiss._linear import resolve_design
from protmiss.inference._injections import tight_groups


@pytest.mark.parametrize(
    ("name", "rows", "subjects", "conditions", "plexes"),
    [("PXD003772", 12, 12, 3, 2), ("PXD005177", 4, 4, 2, 0), ("PXD013765", 144, 72, 4, 0)],
)
def test_sdrf_files(name, rows, subjects, conditions, plexes, shared):
    design = pm.io.read_design(shared / f"exports/sdrf/{name}.sdrf.tsv.gz")
    counts = design.nunique()
    assert (len(design), counts["subject"], counts["condition"]) == (rows, subjects, conditions)
    assert counts.get("batch", 0) == plexes


@pytest.mark.filterwarnings("ignore::protmiss.ProtmissWarning")
def test_no_public_table_looks_like_hidden_injections(shared):
    paths = sorted(shared.glob("**/matrix.tsv.gz"))
    assert paths
    for path in paths:
        data = pm.read(path, design=path.with_name("design.tsv"))
        if len(data.conditions) == 1:
            data = data.with_design(data.design.assign(condition=["a", "b"] * (data.shape[1] // 2)))
        design = resolve_design(data.design, tuple(data.conditions[:2]))
        assert tight_groups(data.array, design) == [], path.parent.name
