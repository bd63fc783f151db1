"""Writes docs/reference/api: a page for each public function and class, found from `__all__`."""

from __future__ import annotations

import inspect
import shutil
from importlib import import_module
from pathlib import Path

from sphinx.application import Sphinx

import protmiss

MODULES = ["protmiss", *(f"protmiss.{name}" for name in sorted([*protmiss._MODULES, "cli"]))]


def heading(text: str) -> str:
    return f"{text}\n{'=' * len(text)}\n\n"


def names_in(module: str) -> list[str]:
    """Its public functions and classes. One that is also at the top of the package is shown only there."""
    loaded = import_module(module)
    names = [name for name in loaded.__all__ if module == "protmiss" or name not in protmiss.__all__]
    return sorted(name for name in names if callable(getattr(loaded, name)))


def object_page(module: str, name: str) -> str:
    is_class = inspect.isclass(getattr(import_module(module), name))
    members = "   :members:\n   :exclude-members: set_fit_request, set_transform_request\n"
    directive = f".. autoclass:: {name}\n{members}" if is_class else f".. autofunction:: {name}\n"
    return f":orphan:\n\n{heading(f'{module}.{name}')}.. currentmodule:: {module}\n\n{directive}"


def module_page(module: str) -> str:
    summary = (import_module(module).__doc__ or "").split("\n\n")[0]
    table = "".join(f"   {name}\n" for name in names_in(module))
    return (
        f"{heading(module)}{summary}\n\n.. currentmodule:: {module}\n\n"
        f".. autosummary::\n   :nosignatures:\n\n{table}"
    )


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference", "api")
    shutil.rmtree(folder, ignore_errors=True)
    for module in filter(names_in, MODULES):
        # Classes have a folder of their own: `Benchmark` and `benchmark` are one file on macOS and Windows.
        pages = {f"{module}.rst": module_page(module)}
        for name in names_in(module):
            kind = "classes" if name[0].isupper() else "functions"
            pages[f"{kind}/{module}.{name}.rst"] = object_page(module, name)
        for path, text in pages.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text, "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    return {"parallel_read_safe": True}
