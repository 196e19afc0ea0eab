"""Make Parameters from a preset or a file, and change them by key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import PathLike, check_version, existing, parse_toml, read_text
from jjcat.parameters import jjmodel
from jjcat.parameters.idle import why_idle
from jjcat.parameters.sections import Parameters, Peak, Tabulated
from jjcat.resources import DEFAULT_PRESET, PRESETS

FORMAT_VERSION = 1
_MOST_CHANGES_NAMED = 3
_OPTIONAL = re.compile(r".*table|peaks\.\d+\.sigma_w_kms")  # the parameters that may have no value
_UNITS = {
    "_msun_pc2": "solMass/pc2",
    "_msun_pc3": "solMass/pc3",
    "_per_gyr": "1/Gyr",
    "_mag_per_kpc": "mag/kpc",
    "_per_kpc": "1/kpc",
    "_dex_kpc": "dex/kpc",
    "_kms_kpc": "km/(s kpc)",
    "_at_1_kpc": "",
    "_deg": "deg",
    "_arcsec": "arcsec",
    "_kpc": "kpc",
    "_pc": "pc",
    "_kms": "km/s",
    "_gyr": "Gyr",
    "_msun": "solMass",
}


def unit_of(key: str) -> str:
    """The unit that a parameter's name states."""
    name = re.sub(r"(\.\d+)+$", "", key)
    return next((unit for suffix, unit in _UNITS.items() if name.endswith(suffix)), "")


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values; a tabulated function is one value."""
    for key, value in tree.items():
        if isinstance(value, Mapping) and not key.endswith("table"):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _unknown_key(key: str, tree: dict[str, Any]) -> JjcatError:
    keys = [k for k, _ in flatten(tree)]
    keys += [f"peaks.{n}.{name}" for n in range(len(tree["peaks"])) for name in Peak.model_fields]
    if "." not in key and (owners := [k for k in keys if k.endswith(f".{key}")]):
        return JjcatError(f"Unknown parameter '{key}'. Did you mean {' or '.join(owners)}?")
    if re.fullmatch(r"((thin|thick)\.)?scale_height\w*", key):
        return JjcatError(
            f"Unknown parameter '{key}'. The model solves for the disks' scale heights, from the dispersions "
            "thin.sigma_e_kms and thick.sigma_w_kms."
        )
    return unknown("parameter", key, keys if "." in key else [*keys, *jjmodel.KEYS])


def _holder(tree: dict[str, Any], key: str) -> tuple[Any, str | int]:
    """The section or list that holds a parameter, and its place there."""
    holder: Any = {"": tree}
    index: str | int = ""
    for part in key.lower().split("."):
        holder, index = holder[index], part
        if isinstance(holder, list) and part.isdigit():
            index = int(part)
            if index >= len(holder):
                raise JjcatError(f"{key}: that list has {len(holder)} entries, counted from 0.")
        elif not isinstance(holder, dict) or part not in holder:
            raise _unknown_key(key, tree)
    return holder, index


def _our_key(given: str, tree: dict[str, Any]) -> str:
    return jjmodel.our_key(given, tree["amr"]["law"]) if given in jjmodel.KEYS else given


def our_key(parameters: Parameters, given: str) -> str:
    """In lower case, and in place of jjmodel's name."""
    return _our_key(given, {"amr": {"law": parameters.amr.law}}).lower()


def value_of(parameters: Parameters, key: str) -> Any:
    tree = json.loads(parameters.model_dump_json())
    holder, index = _holder(tree, _our_key(key, tree))
    return tuple(holder[index]) if isinstance(holder[index], list) else holder[index]


def _read_function_table(source: Any) -> dict[str, list[float]]:
    from jjcat.tables.read import read_table

    table = read_table(source, flag="")
    names = [name for name in Tabulated.model_fields if name in ("age_gyr", "value") or table.has(name)]
    columns = table.numbers(names)
    table.report()
    return {name: column.tolist() for name, column in columns.items()}


def _plain(key: str, value: Any, folder: Path) -> Any:
    """Return a value as pydantic takes it: without units or arrays, and with a tabulated function read."""
    if isinstance(value, str) and value.lower() == "none":
        return None if _OPTIONAL.fullmatch(key.lower()) else "none"
    if key.endswith("table") and isinstance(value, str | Path):
        return _read_function_table(folder / value)
    if key.endswith("table") and hasattr(value, "columns"):
        return _read_function_table(value)
    if hasattr(value, "to_value"):
        try:
            value = value.to_value(unit_of(key))
        except ValueError:
            raise JjcatError(f"{key} takes the unit '{unit_of(key)}', not '{value.unit}'.") from None
    return value.tolist() if hasattr(value, "tolist") else value


def _explain(error: ValidationError, tree: dict[str, Any]) -> JjcatError:
    problems = error.errors()
    first = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    key = ".".join(str(part) for part in first["loc"])
    if first["type"] == "extra_forbidden":
        return _unknown_key(key, tree)
    if first["type"] == "missing":
        return JjcatError(f"The parameter {key} is missing.")
    shown = "" if isinstance(first["input"], dict | list) else f" = {first['input']!r}"
    reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return JjcatError(f"Parameter {key or 'set'}{shown}: {reason}.")


def change(base: Parameters, changes: Mapping[str, Any], folder: Path = Path()) -> Parameters:
    """A validated copy of `base`, with values replaced by dotted key or by jjmodel's name."""
    tree = json.loads(base.model_dump_json())
    for given, value in flatten(changes):
        holder, index = _holder(tree, key := _our_key(given, tree))
        holder[index] = _plain(key, value, folder)
    try:
        return Parameters.model_validate(tree)
    except ValidationError as error:
        raise _explain(error, tree) from None


def parse_setting(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is TOML, or a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise JjcatError(f"Expected KEY=VALUE, not '{text}'.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _read_file(path: Path) -> Parameters:
    text = read_text(path)
    if path.suffix.lower() != ".toml" and not re.search(r"^\s*(\[|[\w.]+\s*=)", text, re.MULTILINE):
        return change(Parameters(), jjmodel.read_changes(text, path))
    tree = parse_toml(text, str(path))
    check_version(tree.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, path)
    base = _preset(str(tree.pop("preset"))) if "preset" in tree else Parameters()
    return change(base, tree, path.parent)


def _preset(name: str) -> Parameters:
    if name not in PRESETS:
        raise unknown("preset", name, PRESETS)
    return _read_file(PRESETS[name])


def _differences(before: Parameters, after: Parameters) -> dict[str, Any]:
    """Return the values of `after` that are not those of `before`, by dotted key."""
    earlier = dict(flatten(before.model_dump()))
    return {key: value for key, value in flatten(after.model_dump()) if value != earlier.get(key)}


def model_name(parameters: Parameters) -> str:
    """Name a model by the preset that it differs least from, as in `milky-way with sun.z_pc = 25`."""
    by_preset = {name: _differences(_preset(name), parameters) for name in PRESETS}
    name, changes = min(by_preset.items(), key=lambda pair: len(pair[1]))
    if len(changes) > _MOST_CHANGES_NAMED:
        return f"{name} with {len(changes)} parameters changed"
    named = (
        f"other {key}" if isinstance(value, dict | tuple) else f"{key} = {value}" for key, value in changes.items()
    )
    return f"{name} with {', '.join(named)}" if changes else name


def _warn_of_idle_changes(before: Parameters, after: Parameters) -> None:
    changed = _differences(before, after)
    for section, reason in dict.fromkeys((key.split(".")[0], why_idle(after, key)) for key in changed):
        if reason:
            warn(f"The change to {section} has no effect while {reason}.")


def load_parameters(
    source: Parameters | PathLike | Mapping[str, Any] | None = None, changes: Mapping[str, Any] | None = None
) -> Parameters:
    """Read and check the parameters of a model.

    Parameters
    ----------
    source : str, path, mapping or jjcat.Parameters, optional
        A preset's name, or a TOML or jjmodel file; by default "milky-way". A file that names no preset holds changes
        to TM1. A mapping holds changes to "milky-way", or to the preset that its key `preset` names.
    changes : mapping, optional
        New values on top of those, by dotted key, as in `{"thin.scale_length_kpc": 3}`.

    Returns
    -------
    jjcat.Parameters
        They are frozen.
    """
    if isinstance(source, Parameters):
        base = source
    elif source is None or isinstance(source, Mapping):
        given = dict(source or {})
        base = change(preset := _preset(str(given.pop("preset", DEFAULT_PRESET))), given)
        if not set(given) >= set(Parameters.model_fields):  # a whole model changes nothing
            _warn_of_idle_changes(preset, base)
    elif isinstance(source, str) and (
        source in PRESETS or (re.fullmatch(r"[\w-]+", source) and not Path(source).exists())
    ):
        base = _preset(source)
    else:
        base = _read_file(existing(source))
    if not changes:
        return base
    changed = change(base, changes)
    _warn_of_idle_changes(base, changed)
    return changed
