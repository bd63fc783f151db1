import numpy as np
import pytest

import protmiss as pm
from protmiss._base import limits, options


def test_numpy_scalars_become_plain_values():
    found = (
        options.integer("k", np.int8(3)),
        options.number("x", np.float32(0.5)),
        options.flag("f", np.True_),
    )
    assert [(type(value), value) for value in found] == [(int, 3), (float, 0.5), (bool, True)]


def test_the_ends_are_included_unless_strict():
    assert [options.number("x", end, 0, 1) for end in (0, 1)] == [0.0, 1.0]
    assert [options.integer("k", end, 1, 5) for end in (1, 5)] == [1, 5]
    with pytest.raises(pm.InputError, match=r"x is 1; set it to a number above 0 and below 1$"):
        options.number("x", 1, 0, 1, strict=True)


@pytest.mark.parametrize(
    ("check", "values"),
    [
        (options.integer, [-1, 2.0, True, "3", None]),
        (options.number, [np.nan, np.inf, True, "0.5", None, 1j]),
        (options.flag, [0, 1, "yes", None, np.array([True, False])]),
        (lambda name, value: options.choice(name, value, {"a": 1}), ["b", None, ["a"]]),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_by_name(check, values):
    for value in values:
        with pytest.raises(pm.InputError, match=r"^knob "):
            check("knob", value)


def test_a_methods_options_are_its_keyword_only_parameters():
    def method(data, *, rank, width=1.0):
        raise NotImplementedError

    assert options.resolve("m", method, {"rank": 2}) == {"rank": 2, "width": 1.0}
    with pytest.raises(pm.InputError, match="needs the option 'rank'"):
        options.resolve("m", method, {})
    with pytest.raises(pm.InputError, match=r"no option 'widht' \(did you mean 'width'\?\)"):
        options.resolve("m", method, {"widht": 2})


def test_a_limit_is_set_by_its_variable(monkeypatch):
    monkeypatch.setenv("PROTMISS_MAX_DRAWS", "2e4")
    limits.check("draws", 20_000, "the request")
    with pytest.raises(pm.InputError, match=r"20,001, over the limit of 20,000 .* PROTMISS_MAX_DRAWS"):
        limits.check("draws", 20_001, "the request")
    for text in ("many", "nan", "inf"):
        monkeypatch.setenv("PROTMISS_MAX_DRAWS", text)
        with pytest.raises(pm.InputError, match="set it to a number"):
            limits.get("draws")
