"""The base class and value types of the site file's sections. A setting's docstring is its entry in the manual."""

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from acquisition.errors import InputError
from acquisition.tables.text import read_text


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


Settings = TypeVar("Settings", bound=Section)


def _relative_to_site_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path.expanduser()


def check_order(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("give the lower limit first, then the higher")
    return limits


def _check_time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; give one such as Europe/Berlin or Asia/Seoul") from None
    return name


def _check_name(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > 100:
        raise ValueError("must be 1 to 100 characters on one line")
    return name


Name = Annotated[str, AfterValidator(_check_name)]
TimeZone = Annotated[str, AfterValidator(_check_time_zone)]
Positive = Annotated[float, Field(gt=0)]
Range = Annotated[tuple[Positive, Positive], AfterValidator(check_order)]
SitePath = Annotated[Path, AfterValidator(_relative_to_site_file)]
Time = Annotated[datetime, AfterValidator(lambda time: time.replace(tzinfo=time.tzinfo or UTC))]  # UTC unless it says


def time_ns(time: datetime) -> int:
    return round(time.timestamp() * 1e6) * 1000


def read_secret(variable: str | None, file: Path | None) -> str | None:
    """Read a password or token from the file or environment variable that the site file names, if it names one."""
    if file is not None:
        return read_text(file).strip()
    if variable is not None and variable not in os.environ:
        raise InputError(f"the environment variable {variable}, which should hold a secret, is not set")
    return os.environ[variable] if variable is not None else None
