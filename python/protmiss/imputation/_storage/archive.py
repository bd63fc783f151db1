"""The file behind `Imputation.save`: a zip archive of JSON and NumPy arrays, without pickle."""

from __future__ import annotations

import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from protmiss._base import limits, options, runtime
from protmiss._base.arrays import Floats
from protmiss._base.history import Step
from protmiss.dataset import Dataset
from protmiss.errors import InputError, collect_warnings
from protmiss.imputation._contract import Fill
from protmiss.imputation._storage.tables import decode_table, encode_table

_FORMAT = "protmiss imputation"
_VERSION = 1
_MANIFEST = "manifest.json"
_HELD_BYTES = 256_000_000
_DOUBLE = np.dtype("<f8")
_CHUNK = 1 << 20


class Contents(NamedTuple):
    data: Dataset
    fill: Fill
    draws: int
    method: str
    options: dict[str, Any]
    seed: int | None


def _plain(value: Any) -> Any:
    """What strict JSON can hold of a setting. A table given as an option is only described."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    return f"<{type(value).__name__}>"


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)  # dated 1980, so that equal contents give equal bytes
    entry.create_system, entry.external_attr = 3, 0o644 << 16
    return entry


def _header(shape: tuple[int, ...]) -> bytes:
    """The header of a .npy file. It is compared and never parsed, so it must not vary with NumPy."""
    text = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}, }}"
    return b"\x93NUMPY\x01\x00\x76\x00" + text.ljust(117).encode() + b"\n"


def _draw_name(number: int) -> str:
    return f"draws/{number}.npy"


def _path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"the path is a {type(given).__name__}; pass the name of a file")
    return Path(given).expanduser()


def write(target: str | os.PathLike[str], contents: Contents, draw: Callable[[int], Floats]) -> None:
    from protmiss.io import atomic_path

    path, data, fill = _path(target), contents.data, contents.fill
    se = None if data.se is None else data.se.to_numpy()
    manifest = {
        "format": _FORMAT,
        "version": _VERSION,
        "method": contents.method,
        "options": _plain(contents.options),
        "seed": contents.seed,
        "draws": 0 if fill.draw is None else contents.draws,
        "optional": [name for name, array in (("se", se), ("sd", fill.sd)) if array is not None],
        "history": [_plain(asdict(step)) for step in data.history],
        "design": encode_table(data.design),
        "features": encode_table(data.features),
    }
    inputs = [step.details["path"] for step in data.history if step.details.get("path")]
    with atomic_path(path, protect=inputs) as temporary, zipfile.ZipFile(temporary, "w") as archive:

        def put(name: str, array: Floats) -> None:
            with archive.open(_entry(name), "w", force_zip64=True) as member:
                member.write(_header(array.shape))
                flat = np.ascontiguousarray(array, _DOUBLE).ravel()
                for start in range(0, flat.size, _CHUNK):
                    member.write(flat[start : start + _CHUNK].tobytes())

        archive.writestr(_entry(_MANIFEST), json.dumps(manifest, allow_nan=False))
        for name, array in (("data", data.array), ("se", se), ("values", fill.values), ("sd", fill.sd)):
            if array is not None:
                put(f"{name}.npy", array)
        for number in range(0 if fill.draw is None else contents.draws):
            runtime.report("Saving draws", number / contents.draws)
            put(_draw_name(number), draw(number))


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {str(path)!r} ({error.strerror or error}); check the path") from None
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        *(LookupError, TypeError, ValueError, AttributeError, OverflowError),
    ) as error:
        raise InputError(
            f"{str(path)!r} is not a whole imputation file ({error}); write it again with Imputation.save"
        ) from None


def _array(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], finite: bool = True) -> Floats:
    """One member, whose header is checked before any memory is set aside for it."""
    with archive.open(name) as member:
        header = _header(shape)
        size = len(header) + _DOUBLE.itemsize * math.prod(shape)
        if member.read(len(header)) != header or archive.getinfo(name).file_size != size:
            raise ValueError(f"{name} has the wrong shape or type")
        array = np.empty(math.prod(shape))
        for start in range(0, array.size, _CHUNK):
            part = array[start : start + _CHUNK]
            part[:] = np.frombuffer(member.read(part.nbytes), _DOUBLE, part.size)
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} has values that are not finite")
    return array.reshape(shape)


@dataclass(frozen=True)
class _StoredDraws:
    """Draws held in memory or, if they are large, read from the file when they are asked for."""

    path: Path
    size: int
    checksums: list[int]
    held: list[Floats]

    def __call__(self, number: int) -> Floats:
        if self.held:
            return self.held[number]
        with _opened(self.path) as archive:
            if self.checksums[number] != archive.getinfo(_draw_name(number)).CRC:
                raise InputError(f"{str(self.path)!r} has changed since it was loaded; load it again")
            return _array(archive, _draw_name(number), (self.size,))


def _manifest(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    limits.check("bytes", archive.getinfo(_MANIFEST).file_size, f"the manifest of {str(path)!r}")
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] != _FORMAT:
        raise ValueError("it holds something else")
    if manifest["version"] != _VERSION:
        raise InputError(
            f"{str(path)!r} has format version {manifest['version']!r}, and this protmiss reads version "
            f"{_VERSION}; upgrade protmiss"
        )
    limits.check(
        "draws", options.integer("draws", manifest["draws"]), f"the number of draws in {str(path)!r}"
    )
    return manifest


def read(source: str | os.PathLike[str]) -> Contents:
    path = _path(source).absolute()
    with _opened(path) as archive:
        manifest = _manifest(archive, path)
        design, features = decode_table(manifest["design"]), decode_table(manifest["features"])
        shape = len(features), len(design)
        limits.check("cells", math.prod(shape), f"the table in {str(path)!r}")
        values = pd.DataFrame(
            _array(archive, "data.npy", shape, False), features.index, design.index, copy=False
        )
        se = _array(archive, "se.npy", shape, False) if "se" in manifest["optional"] else None
        with collect_warnings():  # they were given when the table was first made
            data = Dataset(values, design, features, se=se, history=[Step(**s) for s in manifest["history"]])
        size, count = int(np.isnan(data.array).sum()), manifest["draws"]
        names = [_draw_name(number) for number in range(count)]
        held = [_array(archive, name, (size,)) for name in names] if 8 * size * count <= _HELD_BYTES else []
        fill = Fill(
            _array(archive, "values.npy", (size,)),
            _array(archive, "sd.npy", (size,)) if "sd" in manifest["optional"] else None,
            _StoredDraws(path, size, [archive.getinfo(name).CRC for name in names], held) if count else None,
        )
        return Contents(
            data, fill, max(count, 1), manifest["method"], dict(manifest["options"]), manifest["seed"]
        )
