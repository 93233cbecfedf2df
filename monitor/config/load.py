"""Reads a site file, and says in plain words what is wrong with it."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from acquisition.errors import InputError
from acquisition.tables.text import read_text
from monitor.config.settings import Site

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Model = TypeVar("Model", bound=BaseModel)


def read_site(model: type[Site], path: Path | None, overrides: Mapping[str, object]) -> Site:
    """Read a site file. `overrides` replaces values by dotted name, such as "stack.length_s", unless they are None."""
    table = read_toml(path) if path else {}
    validated(model, table, str(path or "options"))
    for name, value in overrides.items():
        if value is None:
            continue
        *sections, key = name.split(".")
        target = table
        for section in sections:
            target = target.setdefault(section, {})
        target[key] = value
    return validated(model, table, "options", path.parent if path else Path())


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write Windows paths with / or in 'single quotes'" if "\\" in str(error) or "hex" in str(error) else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from error


def validated(model: type[Model], table: Mapping[str, object], origin: str, folder: Path = Path()) -> Model:
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        # A misspelt name often explains a missing one, so it is reported first.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{origin}: {_explain(model, problem)}") from None  # pydantic's error may quote a secret


def _explain(model: type[BaseModel], problem: "ErrorDetails") -> str:
    names = [part for part in problem["loc"] if isinstance(part, str)]
    setting = ".".join(names)
    if problem["type"] == "extra_forbidden":
        known = _setting_names(model)
        similar = get_close_matches(setting.lower(), known, 1, 0.75) or [
            name for name in known if name.endswith(f".{names[-1]}")
        ]
        return f"unknown setting {setting}" + (f"; did you mean {similar[0]}?" if similar else "")
    if issubclass(model, Site) and len(problem["loc"]) == 1 and problem["type"] == "tuple_type":
        return f"write [[{setting}]], with double brackets"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should").replace("tuple", "list")
    return f"{setting}: {message}" if setting else str(message)


def _setting_names(annotation: object) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [
            dotted
            for name, field in annotation.model_fields.items()
            for dotted in (name, *(f"{name}.{inner}" for inner in _setting_names(field.annotation)))
        ]
    return [name for inner in get_args(annotation) for name in _setting_names(inner)]
