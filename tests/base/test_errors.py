from concurrent.futures import ThreadPoolExecutor

import pytest

import protmiss as pm
from protmiss import errors
from protmiss._base import runtime


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(pm.ProtmissWarning) as caught:
        pm.filter_features([[1e6, 2e6]])
    assert [warning.filename for warning in caught] == [__file__]


def test_collecting_takes_each_message_once_and_includes_the_verbs_workers():
    with errors.collect_warnings() as messages, runtime.scope(2):
        runtime.map_items(errors.warn, ["one", "two"], "")
        errors.warn("one")
    assert sorted(messages) == ["one", "two"]


def test_collecting_leaves_other_threads_alone():
    with (
        errors.collect_warnings() as messages,
        pytest.warns(pm.ProtmissWarning),
        ThreadPoolExecutor() as pool,
    ):
        pool.submit(errors.warn, "elsewhere").result()
    assert not messages


def test_wording():
    assert errors.listing(range(1005), 2) == "'0', '1' and 1,003 more"
    assert errors.listing(["a\nb"]) == r"'a\nb'"
    assert (errors.counted(1, "row"), errors.counted(1200, "row")) == ("1 row", "1,200 rows")
    assert errors.did_you_mean("zzz", ["knn"]) == ""


def test_a_missing_extra_says_how_to_install_it():
    with pytest.raises(ImportError, match=r"pip install \".\[plots\]\""):
        errors.import_extra("protmiss.no_such_module", "plots")
