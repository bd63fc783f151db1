"""The API pages are made from docstrings, so each must say what its function returns and raises."""

import ast
import importlib
import inspect
import re
import textwrap

import pytest

import protmiss as pm


def public_objects():
    """Each public function and class, once, under its shortest name."""
    found = {}
    for prefix in ("protmiss", *(f"protmiss.{name}" for name in (*pm._MODULES, "cli"))):
        module = importlib.import_module(prefix)
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                found.setdefault(thing, f"{prefix}.{name}")
    return {name: thing for thing, name in found.items()}


def public_functions():
    """Each public function, and each method that we wrote for a public class."""
    for name, thing in public_objects().items():
        if not inspect.isclass(thing):
            yield name, thing
            continue
        for member in (member for member in vars(thing) if not member.startswith(("_", "set_"))):
            if inspect.isfunction(value := getattr(thing, member)) or inspect.ismethod(value):
                yield f"{name}.{member}", value


def missing_sections(function, *, is_method):
    """A method needs Raises if its own body raises. A function always does: all check their input."""
    function = inspect.unwrap(function)
    sections = set(re.findall(r"^(\w+)\n-{3,}$", inspect.getdoc(function) or "", re.MULTILINE))
    body = ast.parse(textwrap.dedent(inspect.getsource(function)))
    missing = []
    if function.__annotations__.get("return") not in (None, "None") and not sections & {"Returns", "Yields"}:
        missing.append("Returns")
    raises = any(isinstance(node, ast.Raise) for node in ast.walk(body))
    takes_input = not is_method and bool(inspect.signature(function).parameters)
    if (raises or takes_input) and "Raises" not in sections:
        missing.append("Raises")
    return missing


def test_everything_public_has_a_docstring():
    everything = public_objects() | dict(public_functions())
    assert len(everything) > 50
    assert [name for name, thing in everything.items() if not thing.__doc__] == []


@pytest.mark.parametrize(("name", "function"), list(public_functions()), ids=list(dict(public_functions())))
def test_a_docstring_says_what_is_returned_and_raised(name, function):
    assert missing_sections(function, is_method=name not in public_objects()) == []
