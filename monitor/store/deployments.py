"""A deployment is a period that the array spends in one place. Each closed one has its own folder and store."""

import re
import shutil
import time
from pathlib import Path
from typing import TypedDict

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.store.contract import log
from monitor.store.documents.intake import INTAKE
from monitor.store.documents.results import HEARTBEAT, OWNER, Body, Key, OwnerDocument
from monitor.store.store import Store

_FOLDER, _DRAFT = "deployments", ".draft"
_LONGEST_NAME = 64


class ClosedDeployment(TypedDict):
    name: str
    start: str | None
    end: str | None
    folder: str  # within the output folder


class DeploymentRequest(TypedDict):
    name: str  # the name of the next deployment
    asked_ns: int


class Deployments(TypedDict):
    present: str
    since_ns: int  # points before this time belong to earlier deployments
    earlier: list[ClosedDeployment]
    request: DeploymentRequest | None  # a request that the monitor has not acted on yet


DEPLOYMENTS = Key[Deployments]("deployments")
AWAITING_PROFILE = Key[dict[str, list[str]]]("awaiting_profile")  # the `folders` whose last curve is yet to be inverted


def read_deployments(store: Store) -> Deployments:
    return store.get(DEPLOYMENTS) or {"present": "1", "since_ns": 0, "earlier": [], "request": None}


def ask_for_next(store: Store, name: str | None, who: str = "someone", why: str = "") -> str:
    """Ask the live monitor to start a new deployment, and return its name. The default name is a number."""
    with store.transaction():
        deployments = _live_deployments(store)
        if (waiting := deployments["request"]) is not None:
            raise InputError(f"the deployment {waiting['name']} has already been requested, and has not begun yet")
        taken = _names(deployments)
        name = name or next(str(n) for n in range(len(taken) + 1, 2 * len(taken) + 2) if str(n) not in taken)
        _check_name(name, deployments)
        store.put(DEPLOYMENTS, deployments | {"request": {"name": name, "asked_ns": time.time_ns()}})
        log.append(
            store, who, "deployment", f"Asked to close the deployment {deployments['present']}, and begin {name}", why
        )
    return name


def rename_present(store: Store, name: str, who: str) -> None:
    with store.transaction():
        if (deployments := _live_deployments(store))["present"] != name:
            _check_name(name, deployments)
            store.put(DEPLOYMENTS, deployments | {"present": name})
            log.append(store, who, "deployment", f"Renamed the deployment {deployments['present']} to {name}")


def move_start(store: Store, after_ns: int, shift_ns: int) -> None:
    """Shift the start of the present deployment, if the clocks were set back to a time `after_ns` before it."""
    if (deployments := read_deployments(store))["since_ns"] > after_ns:
        store.put(DEPLOYMENTS, deployments | {"since_ns": deployments["since_ns"] + shift_ns})


def withdraw_request(store: Store) -> None:
    shutil.rmtree(store.path.parent / _FOLDER / _DRAFT, ignore_errors=True)
    store.put(DEPLOYMENTS, read_deployments(store) | {"request": None})


def folder_of(store: Store, name: str) -> Path:
    for closed in read_deployments(store)["earlier"]:
        if closed["name"] == name:
            return store.path.parent / closed["folder"]
    raise InputError(f"there is no closed deployment {name!r}")


def copy_present(store: Store, start_ns: int | None, end_ns: int | None, leave_out: Key[Body]) -> ClosedDeployment:
    """Write the present deployment's results to its own folder. Doing so again replaces them."""
    deployments = read_deployments(store)
    name = deployments["present"]
    folder = store.path.parent / _FOLDER / _folder_name(name)
    draft = folder.with_name(_DRAFT)
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    store.copy_to(draft)
    with Store(draft) as copy:
        copy.delete_before(deployments["since_ns"], but=())
        copy.remove(leave_out, HEARTBEAT, INTAKE, AWAITING_PROFILE)
        copy.put(DEPLOYMENTS, deployments | {"earlier": [], "request": None})
        copy.put(OWNER, OwnerDocument(kind="run", is_closed=True))
        copy.shrink()
    shutil.rmtree(folder, ignore_errors=True)
    draft.rename(folder)
    start, end = (None if time_ns is None else iso_time(time_ns) for time_ns in (start_ns, end_ns))
    return {"name": name, "start": start, "end": end, "folder": f"{_FOLDER}/{folder.name}"}


def is_closed(store: Store) -> bool:
    return (owner := store.get(OWNER)) is not None and owner.get("is_closed", False)


def is_live_run(store: Store) -> bool:
    owner = store.get(OWNER)
    return owner is not None and owner["kind"] == "run" and not owner.get("is_closed")


def _live_deployments(store: Store) -> Deployments:
    if not is_live_run(store):
        raise InputError(f"{store.path.parent}: only the folder of a live run has deployments")
    return read_deployments(store)


def _names(deployments: Deployments) -> set[str]:
    """Return the folders' names that are in use, in lower case because some file systems ignore case."""
    waiting = [deployments["request"]["name"]] if deployments["request"] else []
    names = (deployments["present"], *waiting, *(closed["name"] for closed in deployments["earlier"]))
    return {_folder_name(name).casefold() for name in names}


def _folder_name(name: str) -> str:
    """Replace the characters that some file system refuses, or that would hide the folder."""
    return re.sub(r'[<>:"|?*]|^\.|\.$', "_", name)


def _check_name(name: str, deployments: Deployments) -> None:
    is_plain = name.isprintable() and name == name.strip() and re.search(r"\w", name) and not re.search(r"[/\\]", name)
    if not is_plain or len(name) > _LONGEST_NAME:
        raise InputError(f"{name!r} cannot name a folder: use up to {_LONGEST_NAME} characters, and no slash")
    if _folder_name(name).casefold() in _names(deployments):
        raise InputError(f"there is a deployment {name} already")
