"""Reading TOML case files, the presets among them."""

import math
import tomllib
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from oseen_bench.case.values import PRESETS, ROLES, Case, Channel, Control, Point, Sensor, Tag
from reduction.errors import InputError, suggestion
from reduction.io.files import naming, read_text

PRESET_FOLDER = Path(__file__).with_name("presets")


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise TypeError("a finite number")
    return float(value)


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise TypeError("text in quotes")
    return value


def _point(value: Any) -> Point:
    if not isinstance(value, list) or len(value) != 2:
        raise TypeError("a pair such as [1.0, 0.5]")
    return _number(value[0]), _number(value[1])


def _two_points(value: Any) -> tuple[Point, Point]:
    if not isinstance(value, list) or len(value) != 2:
        raise TypeError("two points such as [[0.15, 0.2], [0.25, 0.2]]")
    return _point(value[0]), _point(value[1])


def _sides(value: Any) -> Point:
    return _point(value if isinstance(value, list) else [value, value])


def _tag(value: Any) -> Tag:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise TypeError("a physical name or number")
    return value


def _tags(value: Any) -> tuple[Tag, ...]:
    return tuple(map(_tag, value if isinstance(value, list) else [value]))


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError("a table, in single square brackets")
    return value


def _tables(value: Any) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise TypeError("a list of tables, each in double square brackets")
    return value


_KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "the top level": {
        "name": _text,
        **dict.fromkeys(("geometry", "boundaries", "mesh", "flow"), _table),
        **dict.fromkeys(("controls", "sensors"), _tables),
    },
    "[geometry]": {
        **dict.fromkeys(("length", "height", "cylinder_diameter"), _number),
        "cylinder_centre": _point,
        "file": _text,
    },
    "[boundaries]": dict.fromkeys(ROLES, _tags),
    "[mesh]": {"resolution": _text, "size": _number},
    "[flow]": {
        **dict.fromkeys(("reynolds", "mean_inflow", "reference_length"), _number),
        "profile": _text,
        "pressure_probes": _two_points,
    },
    "[[controls]]": {
        **dict.fromkeys(("name", "kind", "profile"), _text),
        **dict.fromkeys(("amplitude", "angle", "width"), _number),
        "boundary": _tag,
    },
    "[[sensors]]": {
        **dict.fromkeys(("name", "kind"), _text),
        **dict.fromkeys(("centre", "direction"), _point),
        "size": _sides,
    },
}


def _read(where: str, table: dict[str, Any], *required: str) -> dict[str, Any]:
    keys, values = _KEYS[where], {}
    for key, value in table.items():
        if key not in keys:
            homes = [other for other in _KEYS if key in _KEYS[other]]
            hint = f"It belongs in {homes[0]}." if homes else suggestion(key, keys)
            raise InputError(f"Unknown key '{key}' in {where}. {hint}")
        try:
            values[key] = keys[key](value)
        except TypeError as wanted:
            raise InputError(f"'{key}' in {where} must be {wanted}, not {value!r}.") from None
    for key in required:
        if key not in values:
            raise InputError(f"The key '{key}' is missing from {where}. Add it.")
    return values


def load_case(source: str | PathLike[str], *, mesh: str | PathLike[str] | None = None) -> Case:
    """Read a preset, by its name, or a case file. `mesh` replaces the case's geometry."""
    path = PRESET_FOLDER / f"{source}.toml" if source in PRESETS else Path(source)
    if not path.suffix and not path.exists():
        raise InputError(
            f"'{source}' is neither a preset nor a file. {suggestion(str(source), PRESETS)}"
        )
    with naming(path):
        try:
            top = _read("the top level", tomllib.loads(read_text(path, keeps_labels=True)), "flow")
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"This is not valid TOML: {error}.") from None
        flow = _read("[flow]", top["flow"], "reynolds", "mean_inflow")
        shape = _read("[geometry]", top.get("geometry", {}))
        geometry: Channel | Path
        if mesh is not None:
            geometry = Path(mesh)
            flow.setdefault("reference_length", shape.get("cylinder_diameter"))
        elif "file" in shape:
            if len(shape) > 1:
                raise InputError("[geometry] takes either 'file' or the channel's dimensions.")
            geometry = path.parent / shape["file"]
        else:
            geometry = Channel(**_read("[geometry]", top.get("geometry", {}), "length", "height"))
        controls = [
            Control(**{"name": f"u{k}", **_read("[[controls]]", table, "kind")})
            for k, table in enumerate(top.get("controls", []), 1)
        ]
        sensors = [
            Sensor(**{"name": f"y{k}", **_read("[[sensors]]", table, "kind", "centre")})
            for k, table in enumerate(top.get("sensors", []), 1)
        ]
        return Case(
            name=top.get("name", path.stem),
            geometry=geometry,
            controls=tuple(controls),
            sensors=tuple(sensors),
            boundaries=_read("[boundaries]", top.get("boundaries", {})),
            **_read("[mesh]", top.get("mesh", {})),
            **flow,
        )
