"""The named scenarios of `groundhum simulate`: changes of the ground, station faults and city noise."""

from dataclasses import replace

import numpy as np

from acquisition.errors import InputError
from acquisition.packet import station_of
from acquisition.simulator.events import DAY_S, Disc, Fault, Softening
from acquisition.simulator.street import disturbance_schedule, street
from acquisition.simulator.survey import Survey

_DAILY_PERCENT = 0.2
_DROP_OUTS_PER_DAY = 6
_GROUTED_PERCENT = 2.0


def with_scenario(
    survey: Survey, name: str, onset_s: float, percent: float | None = None, depth_m: tuple[float, float] | None = None
) -> Survey:
    """Add a scenario to the survey.

    A fault hits the station a third of the way along the array. A patch is a fifth of its width, and 60% along it.
    """
    if depth_m is not None and not 0 <= depth_m[0] < depth_m[1]:
        raise InputError("the depths of a change must be its top and then its bottom, in metres below the surface")
    names = [station_of(channel) for component, _, channel in survey.channels() if component == 0]
    match name:
        case "step":
            change = Softening(onset_s, -0.5 if percent is None else percent)
        case "drift":
            change = Softening(onset_s, percent_per_day=-0.1 if percent is None else percent)
        case "patch":
            places = survey.places_m()
            x_m, y_m = places[round(0.6 * (len(places) - 1))].tolist()
            disc = Disc(x_m, y_m, float(np.linalg.norm(places[:, None] - places, axis=-1).max()) / 10)
            change = Softening(onset_s, -3.0 if percent is None else percent, disc=disc)
        case "shallow":
            change = Softening(onset_s, -3.0 if percent is None else percent, depth_m=(0, survey.layers[0].thickness_m))
        case "tunnel":
            if len(names) < 6:
                raise InputError("the scenario tunnel needs at least 6 stations")
            return _tunnel(survey, onset_s, -4.0 if percent is None else percent, names[-2])
        case "street":
            return street(survey)
        case "disturbances":
            events = disturbance_schedule(survey.seed)
            if survey.duration_s <= events[0].onset_s:
                raise InputError(f"the disturbances begin after an hour; give --duration {events[-1].end_s:g} for all")
            return replace(survey, disturbances=(*survey.disturbances, *events))
        case "daily":
            return replace(survey, daily_percent=_DAILY_PERCENT)
        case "city":
            random = np.random.default_rng([survey.seed, 6])
            starts_s = random.uniform(
                0, survey.duration_s, random.poisson(_DROP_OUTS_PER_DAY * survey.duration_s / DAY_S)
            )
            drop_outs = (
                Fault("silent", str(random.choice(names)), at, at + random.uniform(20, 7200)) for at in starts_s
            )
            return replace(survey, city_rhythm=True, faults=(*survey.faults, *drop_outs))
        case "clock" | "polarity" | "dead" | "silent":
            return replace(survey, faults=(*survey.faults, Fault(name, names[len(names) // 3], onset_s)))
        case _:
            raise InputError(f"unknown scenario {name!r}; see groundhum simulate --help")
    return replace(survey, softenings=(*survey.softenings, replace(change, depth_m=depth_m or change.depth_m)))


def _tunnel(survey: Survey, onset_s: float, percent: float, lost: str) -> Survey:
    """The array's first third creeps to `percent` by the end, the second is grouted, and the last loses a station."""
    first, second, _ = map(_disc_around, np.array_split(survey.places_m(), 3))
    left_s = max(survey.duration_s - onset_s, 1.0)
    creep = Softening(onset_s, percent_per_day=percent * DAY_S / left_s, disc=first)
    softenings = (*survey.softenings, creep, Softening(onset_s, _GROUTED_PERCENT, disc=second))
    return replace(survey, softenings=softenings, faults=(*survey.faults, Fault("silent", lost, onset_s + left_s / 2)))


def _disc_around(places_m: np.ndarray) -> Disc:
    """On a line it reaches half a spacing beyond the stations."""
    (x_m, y_m), length_m = places_m.mean(axis=0).tolist(), float(np.linalg.norm(places_m[-1] - places_m[0]))
    return Disc(x_m, y_m, length_m / 2 * len(places_m) / max(len(places_m) - 1, 1))
