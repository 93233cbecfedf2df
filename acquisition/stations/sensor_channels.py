"""Decides which of a station's channels belong to one sensor, and which of them is the vertical."""

from collections.abc import Collection, Mapping, Sequence

from acquisition.errors import InputError
from acquisition.listing import listed
from acquisition.stations.epochs import Epoch, are_orientations_valid

VERTICAL = 0
NAMES = ("vertical", "north", "east")
# Sampling rates. Slower channels are state of health or long period; a logger's 10 Hz may be stated as a little less.
SLOWEST_HZ, FASTEST_HZ = 9.99, 100_000.0

_BY_LETTER = {letter: component for component, letters in enumerate(("Z3UVF", "N1YR", "E2XT4W")) for letter in letters}
_OF_NODES = {"2": 0, "3": 1, "4": 2}  # SEG-D's codes, which Fairfield's nodes keep
_SPELT_OUT = {"UD": "Z", "UP": "Z", "VERT": "Z", "VERTICAL": "Z", "NS": "N", "NORTH": "N", "EW": "E", "EAST": "E"}
_NAMINGS = ("NE", "1234", "XY", "RT", "UVW")  # the letters that go together, with or without Z
_GROUND_MOTION = "HLNPGX"  # SEED instrument codes; others are pressure, voltage, mass position, ...


def _code(channel: str) -> str:
    code = channel.rsplit(".", 1)[1].upper()
    return _SPELT_OUT.get(code.replace("-", ""), code)


def is_motion(channel: str, rate_hz: float) -> bool:
    return SLOWEST_HZ <= rate_hz <= FASTEST_HZ and (
        len(code := _code(channel)) != 3 or code[1] in _GROUND_MOTION or is_fibre(channel)
    )


def is_fibre(channel: str) -> bool:
    """Whether it is the strain along a fibre, which is used as a station's vertical is."""
    return _code(channel)[1:] == "SF"


def check_rates(rates_hz: Mapping[str, float]) -> None:
    """Raise InputError if there are channels of ground motion, and the rate of each is too low."""
    motion = {name: rate_hz for name, rate_hz in rates_hz.items() if component_of(name, SLOWEST_HZ) is not None}
    if motion and (fastest_hz := max(motion.values())) < SLOWEST_HZ:
        names = listed(sorted(motion))
        raise InputError(
            f"{names}: a sampling rate of {fastest_hz:.3g} Hz is too low; {SLOWEST_HZ:.0f} Hz is the least"
        )


def component_of(channel: str, rate_hz: float) -> int | None:
    """Return the component by code alone: 0 for a vertical, 1 or 2 for a horizontal, None if not ground motion."""
    if not is_motion(channel, rate_hz):
        return None
    return _BY_LETTER.get(code[-1]) if (code := _code(channel)) else VERTICAL


def sensor_of(channel: str) -> tuple[str, str]:
    """Return what identifies the channel's sensor: the location code, and the band and instrument codes."""
    return channel.split(".")[2], code[:2] if len(code := _code(channel)) == 3 and code[0].isalpha() else ""


def is_accelerometer(channel: str) -> bool:
    return len(code := _code(channel)) == 3 and code[1] == "N"


def is_north(channel: str) -> bool:
    return _code(channel)[-1:] in ("N", "Y")


def recorded_with(channel: str, channels: Sequence[str]) -> list[str]:
    """Return those of one sensor's `channels` that were recorded with this one, if it was renamed, as from N to 1."""
    letters = {name: _code(name)[-1:] or "Z" for name in channels}
    namings = [[name for name in letters if letters[name] in naming] for naming in _NAMINGS]
    if not (whole := [names for names in namings if len(names) > 1]):
        return list(letters)
    verticals = [name for name in letters if letters[name] == "Z"]
    own = next((names for names in namings if channel in names), min(whole, key=len))
    if len(own) > 2:
        return verticals if channel in verticals else own
    return list(dict.fromkeys([*verticals, *own, channel]))


def by_codes(channels: Collection[str]) -> tuple[dict[str, int], str | None]:
    """Map one sensor's channels to components by their codes. Also return a warning if that is uncertain."""
    letters = {channel: _code(channel)[-1:] or "Z" for channel in channels}
    known = set(letters.values())
    if len(known & set("UVW")) > 1:
        return {}, "U, V and W are oblique, and need their dips and azimuths from StationXML"
    table = _OF_NODES if "4" in known and known <= _OF_NODES.keys() else _BY_LETTER
    table = {"Z": 0, "2": 1, "3": 2} if known == set("Z23") else table
    warning = None
    if known == set("123"):
        warning = "3 is assumed to be the vertical; to be sure, give StationXML with dips, or --components"
    return {channel: table[letter] for channel, letter in letters.items() if letter in table}, warning


def by_directions(epochs: Mapping[str, Epoch | None]) -> dict[str, int] | None:
    """Map one sensor's channels to components by dip and azimuth. Return None if the metadata does not suffice.

    One steep dip identifies the vertical. Horizontals keep the order of their codes, and are rotated later.
    """
    described = [epoch for epoch in epochs.values() if epoch is not None and epoch.dip_deg is not None]
    steep = [channel for channel, epoch in epochs.items() if epoch is not None and epoch.is_steep]
    if len(steep) != 1 and (steep or len(described) < len(epochs) or not are_orientations_valid(described)):
        return None
    if not steep and len(epochs) == 3:  # oblique, as in a Galperin sensor
        can_rotate = all(epoch.axis is not None for epoch in described)
        return dict(zip(sorted(epochs), range(3))) if can_rotate else None
    horizontals = sorted(epochs.keys() - steep, key=lambda channel: (_code(channel)[-1:] in "EXT", channel))
    firsts = [2] if len(horizontals) == 1 and _code(horizontals[0])[-1:] in "EXT2" else [1, 2]
    return dict(zip(steep, [VERTICAL])) | dict(zip(horizontals, firsts))
