"""`manifest.json`: what made a folder, in enough detail to make it again."""

import json
import math
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

NAME = "manifest.json"
FORMAT = 1
_PACKAGES = ("epipgf", "numpy", "numba", "scipy", "pandas", "matplotlib")

Inputs = dict[str, Any]  # JSON, whose shape each command checks for itself


class Manifest(TypedDict):
    format: str
    format_version: int
    command: str
    inputs: Inputs
    seed: int | None
    versions: dict[str, str]
    files: NotRequired[list[str]]


@cache
def versions() -> dict[str, str]:
    def version(package: str) -> str:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return "not installed"

    return {package: version(package) for package in _PACKAGES} | {
        "python": platform.python_version()
    }


def to_json(value: object, ascii_only: bool = False) -> str:
    """Strict JSON, with infinity as "inf" and NaN as null."""
    return json.dumps(_plain(value), indent=2, ensure_ascii=ascii_only, allow_nan=False) + "\n"


def _plain(value: object) -> object:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def describe(command: str, inputs: Inputs, seed: int | None) -> Manifest:
    return {
        "format": "epipgf",
        "format_version": FORMAT,
        "command": command,
        "inputs": inputs,
        "seed": seed,
        "versions": versions(),
    }


def read(path: Path) -> Manifest:
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a readable manifest: {error}") from None
    if not (
        isinstance(manifest, dict)
        and manifest.get("format") == "epipgf"
        and isinstance(manifest.get("format_version"), int)
        and isinstance(manifest.get("inputs"), dict)
    ):
        raise ValueError(f"{path} is not an epipgf manifest")
    if manifest["format_version"] > FORMAT:
        raise ValueError(
            f"{path} has format version {manifest['format_version']}, from a newer epipgf; "
            f"this one reads up to {FORMAT}"
        )
    files = manifest.get("files", [])
    if not (isinstance(files, list) and all(isinstance(name, str) for name in files)):
        raise ValueError(f"{path} is damaged: its 'files' must be a list of names")
    return cast(Manifest, manifest)
