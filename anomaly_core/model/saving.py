"""A model's state on disk: one JSON file and one NumPy archive, with no code in either."""

from __future__ import annotations

import hashlib
import io
import json
import math
import zipfile
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.errors import InputError
from anomaly_core.files import digest, remove, replacing, write_text

FORMATS = (1, 2, 3)
DESCRIPTION = "model.json"
ARRAYS = "arrays.npz"
ARRAY_KEY = "$array"  # in the JSON, {"$array": name} stands for that member of the archive
_HEADER_BEGINS = 12  # bytes into a member at the latest; a line end closes it


def save_state(folder: Path, state: State, *, over_another: bool = False) -> None:
    """The same state always gives the same bytes. One that names no `format` has the first.

    With `over_another`, the arrays get a name of their own, so that a crash leaves the earlier state whole.
    """
    arrays: list[np.ndarray] = []

    def set_aside(value: object) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a model's state cannot hold a {type(value).__name__}")
        arrays.append(value)
        return {ARRAY_KEY: str(len(arrays) - 1)}

    description, name = json.dumps({"format": FORMATS[0]} | state, default=set_aside, indent=1), ARRAYS
    if over_another:
        name = f"arrays-{digest(description, [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays])}.npz"
        description = json.dumps(json.loads(description) | {"arrays": name}, indent=1)
    with replacing(folder / name) as file, zipfile.ZipFile(file, "w") as archive:
        for number, array in enumerate(arrays):
            # A bare ZipInfo carries a fixed date.
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), allow_pickle=False)
    arrays.clear()  # the JSON encoder is left in a reference cycle, and would hold them until the next collection
    write_text(folder / DESCRIPTION, description + "\n")
    for outdated in folder.glob(f"arrays-{'?' * 16}.npz") if over_another else ():
        if outdated.name != name:
            remove(outdated)


def load_description(folder: Path) -> State:
    """The state without its arrays."""
    return json.loads((folder / DESCRIPTION).read_bytes())


def load_state(folder: Path) -> State:
    try:
        description = (folder / DESCRIPTION).read_text(encoding="utf-8")
        plain = json.loads(description)
        if (found := plain["format"]) in FORMATS:
            with zipfile.ZipFile(folder / Path(plain.get("arrays", ARRAYS)).name) as archive:
                return json.loads(description, object_hook=partial(_with_array, archive))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder} holds no usable model ({error}). Restore it, or fit the model again.") from error
    raise InputError(
        f"The model in {folder} has format {found}, and this version of Plantwatch reads up to format {FORMATS[-1]}. "
        "Upgrade Plantwatch, or fit the model again."
    )


def _with_array(archive: zipfile.ZipFile, item: State) -> Any:
    if ARRAY_KEY not in item:
        return item
    content = archive.read(f"{item[ARRAY_KEY]}.npy")
    start = content.index(b"\n", _HEADER_BEGINS) + 1
    shape, is_fortran, dtype = _layout(content[:start])
    # `frombuffer` refuses an array of objects, so nothing is ever unpickled.
    flat = np.frombuffer(bytearray(memoryview(content)[start:]), dtype, math.prod(shape))
    return flat.reshape(shape, order="F" if is_fortran else "C")


@lru_cache(maxsize=512)
def _layout(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Parsing headers is most of what `np.load` spends on a model, and a fleet's models share theirs."""
    stream, npy = io.BytesIO(header), np.lib.format
    return (npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0)(stream)
