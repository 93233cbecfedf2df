"""Grades the survey: is it good, what should be fixed, and how much longer should the crew record?"""

import math
from collections.abc import Sequence
from statistics import median_high
from typing import TypedDict

import numpy as np

from acquisition.listing import listed
from acquisition.packet import iso_time
from monitor.alerts.supply import CLOCK, DATA_LOSS, duration_words, offset_words
from monitor.results.condition.facts import Facts
from monitor.results.condition.stations import faulty_share, station_fixes
from monitor.store.documents.placement import PlacementDocument
from monitor.store.documents.results import (
    FEWEST_PICKS,
    ArrayDocument,
    BaselineStatus,
    GatherMeasures,
    PickRow,
    SmallSite,
    mode_ambiguities_of,
    picks_of,
)
from processors.geometry import Geometry
from processors.interferometry.recording_time import time_to_converge_s
from processors.survey_design import rate_line

GRADES = ("good", "fair", "poor")
# These limits are chosen by judgement. The manual states them for users.
_GOOD_PICKS = 12
_BLURRED_RMS_RATIO = 0.5
_TWO_WAY_SYMMETRY = 0.6  # causal and acausal sides that are more alike than this mean waves from both ends
_OBLIQUE_RATIO = 1.08  # the strongest waves' apparent velocity along a line, divided by the picked velocity
_EARLY_S, _EARLY_STEPS = 600.0, 10  # with less data than either, a missing curve may only need more time
_LONGEST_ADVICE_S = 7200.0
_GOOD_SENSITIVITY_PERCENT = 2.0  # a good small site detects a velocity step of this size


class Verdict(TypedDict):
    grade: str  # one of GRADES, or "waiting"
    headline: str
    fixes: list[str]
    time_advice: str
    more_s: float | None  # time still to record: 0 if there is enough, None if more will not help or it is not known


def grade_survey(facts: Facts) -> Verdict:
    """Grade the results and the monitor together. A survey is called good only while it is being measured."""
    if facts.array and facts.small_site:
        verdict = _grade_small_site(facts, facts.small_site, facts.array["baseline"])
    else:
        verdict = _grade_array(facts)
    verdict["fixes"] = [*_monitor_fixes(facts), *verdict["fixes"]]
    if facts.outage is not None:
        return verdict | {"grade": "poor", "headline": facts.outage, "time_advice": "", "more_s": None}
    if facts.state == "waiting" and verdict["grade"] == "good":
        return verdict | {"grade": "waiting", "headline": "Waiting for the first results since the monitor started."}
    if facts.has_ended:
        lacking = f"About {duration_words(math.ceil(verdict['more_s'] or 0))} more would have been needed."
        verdict["time_advice"] = lacking if verdict["more_s"] else "Enough is recorded." * (verdict["more_s"] == 0)
    return verdict


def _grade_array(facts: Facts) -> Verdict:
    """Grade an array by its dispersion curve and its virtual gather."""
    array, run, stations = facts.array, facts.run, facts.stations
    fixes = station_fixes(stations, facts.is_fibre)
    if array is None or run is None or (gather := run["gather"]) is None:
        headline = "No gather yet: that takes two stations recording together."
        return Verdict(grade="waiting", headline=headline, fixes=fixes, time_advice="Keep recording.", more_s=None)
    placement = array.get("placement", PlacementDocument(misplaced=[], advice=None, moved_since_ns=None))
    fixes = [*_placement_fixes(placement), *fixes]
    picks = [pick for pick in picks_of(run) if pick["mode"] == 0]
    direction = _direction_fixes(array, gather, picks)
    more_s = time_to_converge_s(gather["convergence"], gather["stacked_s"])
    faulty = faulty_share(stations)
    early_s = max(_EARLY_S, _EARLY_STEPS * array["plan"]["step_s"])
    early = gather["stacked_s"] < early_s

    if len(picks) < FEWEST_PICKS and early:
        grade, headline = "waiting", "Too early to tell: there is no dispersion curve yet."
    elif len(picks) < FEWEST_PICKS:
        grade = "poor"
        headline = f"The survey {_is(facts)} poor: no dispersion curve ({run['no_dispersion'] or 'too few picks'})."
        fixes.append(
            "Choose a longer or another stretch of the fibre, which is straight, well coupled and near traffic."
            if facts.is_fibre
            else "Check the station positions, then move closer to the traffic or change the spacing."
        )
    else:
        flaws = {
            "the curve is short": len(picks) < _GOOD_PICKS,
            "the curve may be a higher mode": any(row["mode"] == 0 for row in mode_ambiguities_of(run)),
            "the gather is still blurred": gather["rms_ratio"] > _BLURRED_RMS_RATIO,
            "the velocities may be only apparent": bool(direction),
            "stations are not where the table says": bool(placement["misplaced"]),
            "the curve may mix two places": placement["moved_since_ns"] is not None,
            "over a tenth of the stations are faulty": faulty > 0.1,
            "software time stamps may bias the velocities": any("jitter" in one["problems"] for one in stations),
        }
        grade, reasons = _grade(facts, flaws, is_poor=faulty > 0.5)
        depths_m = [pick["velocity_m_s"] / pick["frequency_hz"] / 2 for pick in (picks[-1], picks[0])]
        reach = f"{picks[0]['frequency_hz']:.3g} to {picks[-1]['frequency_hz']:.3g} Hz"
        reach += f", or about {depths_m[0]:.0f} to {depths_m[1]:.0f} m deep"
        headline = f"The survey {_is(facts)} {grade}{reasons}. The curve covers {reach}."

    if len(picks) < FEWEST_PICKS and not more_s:
        more_s = early_s - gather["stacked_s"] if early else None
    if more_s is None or more_s > _LONGEST_ADVICE_S:
        more_s, advice = None, "Keep recording." if early else "More time alone will not help."
    elif more_s:
        advice = f"Record about {math.ceil(more_s / 60)} more minute{'s' * (more_s > 60)}."
    else:
        advice = "Enough is recorded."
    return Verdict(grade=grade, headline=headline, fixes=direction + fixes, time_advice=advice, more_s=more_s)


def _grade_small_site(facts: Facts, site: SmallSite, baseline: BaselineStatus) -> Verdict:
    """Grade a site of up to three stations by the smallest velocity change that it would detect."""
    fixes = station_fixes(facts.stations, facts.is_fibre)
    if site["channels"] == 1:
        more = "more of the fibre" if facts.is_fibre else "horizontals or a station"
        fixes.append(f"One channel cannot tell the ground from its sources' spectrum: add {more}.")
    if not facts.readings:
        more_s = max((baseline["needed_s"] or 0) - baseline["recorded_s"], 0) + site["stack_s"]
        why = "the first reading is due" if baseline["learned"] else "the baseline is being learned"
        headline = f"Too early to tell: {why}."
        if site["is_slow"]:
            headline = f"No baseline yet: the correlations do not repeat in {duration_words(site['step_s'])} of noise."
            fixes += ["If this lasts, check the planting, or move closer to traffic or running water."] * (
                not facts.is_fibre
            )
        advice = f"Record at least {math.ceil(more_s / 60)} more minutes."
        return Verdict(grade="waiting", headline=headline, fixes=fixes, time_advice=advice, more_s=more_s)

    smallest = median_high(float(reading.fields.get("sensitivity_percent", 100)) for reading in facts.readings)
    flaws = {
        "only a large change would show": _GOOD_SENSITIVITY_PERCENT < smallest < 100,
        "a station is faulty": faulty_share(facts.stations) > 0,
        "a change may be read too small": site["channels"] == 1,
    }
    grade, reasons = _grade(facts, flaws, is_poor=smallest > site["critical_percent"])
    reach = "No change would be found now."
    if smallest < 100:
        reach = f"A step of {smallest:.1f}% in velocity would be found within {duration_words(6 * site['stack_s'])}."
    headline = f"The monitoring {_is(facts)} {grade}{reasons}. {reach}"
    return Verdict(grade=grade, headline=headline, fixes=fixes, time_advice="Keep recording.", more_s=None)


def _is(facts: Facts) -> str:
    return "was" if facts.has_ended else "is"


def _grade(facts: Facts, flaws: dict[str, bool], is_poor: bool) -> tuple[str, str]:
    """Return the grade for these flaws and the monitor's own, and a clause that lists those which are present."""
    loss = facts.array_alert(DATA_LOSS)
    are_unusable = ["held" in reading.fields or "withheld" in reading.fields for reading in facts.readings]
    is_blind = (bool(are_unusable) and all(are_unusable)) or facts.array_alert("blind") is not None
    flaws = flaws | {
        "velocity changes cannot be seen": is_blind,
        "data is being lost": loss is not None and loss["severity"] != "notice",
        "a server is not connected": bool(facts.connection_faults),
        "the array's clocks have jumped": facts.array_alert(CLOCK) is not None,
    }
    found = [flaw for flaw, is_present in flaws.items() if is_present]
    grade = "poor" if is_poor or len(found) > 2 else "fair" if found else "good"
    return grade, f": {' and '.join(found)}" if found else ""


def _monitor_fixes(facts: Facts) -> list[str]:
    """Return advice on the flow of data: connections, lost packets, wrong timestamps and unknown stations."""
    if (intake := facts.intake) is None:
        return []
    fixes = list(facts.connection_faults)
    if files := facts.changed_files:
        fixes.append(f"{' and '.join(files)} changed on disk: send SIGHUP, or restart, for that to take effect.")
    if facts.is_running:
        fixes += intake["notes"]
    if (loss := facts.array_alert(DATA_LOSS)) is not None:
        fixes.append(loss["update"] or loss["message"])
    if offsets_s := intake["wrong_time_s"]:
        largest = offset_words(max(offsets_s.values(), key=abs))
        fixes.append(f"{listed(sorted(offsets_s))}: stamped {largest}, and so not used.")
    if unknown := intake["unknown_stations"]:
        fixes.append(f"{listed(unknown)}: sending, but not in the station table; add them, or narrow the source.")
    return fixes


def _placement_fixes(placement: PlacementDocument) -> list[str]:
    fixes = [placement["advice"]] if placement["advice"] else []
    if (since_ns := placement["moved_since_ns"]) is not None:
        fixes.append(
            f"The velocities have been those of other ground since {iso_time(since_ns)}. If the array has been moved, "
            "begin a new deployment: on the page, or with 'groundhum deployments DIR --next NAME'."
        )
    return fixes


def _direction_fixes(array: ArrayDocument, gather: GatherMeasures, picks: Sequence[PickRow]) -> list[str]:
    """Warn if waves may cross a line obliquely: it measures the true velocity only of waves that travel along it."""
    geometry = Geometry(array["positions_m"])
    if not geometry.is_line or array.get("is_fibre"):  # which hardly senses the waves that cross it
        return []
    if (bearing_deg := array["road_bearing_deg"]) is not None:
        rated = rate_line(geometry, bearing_deg)
        if rated.rating != "good":
            return [f"The velocity may be only apparent. {rated.advice}"]
    remedy = "Lay the line straight away from the road, or use a 2-D array."
    if len(picks) < FEWEST_PICKS:
        return []
    if gather["symmetry"] > _TWO_WAY_SYMMETRY:
        return [f"The velocity may be only apparent: waves come from both ends, as beside a two-way road. {remedy}"]
    curve = np.array([(pick["frequency_hz"], pick["velocity_m_s"]) for pick in picks]).T
    excess = (gather["fk_velocity_m_s"] or 0) / np.interp(gather["fk_frequency_hz"], *curve)
    if excess > _OBLIQUE_RATIO:
        cause = f"the strongest waves cross the line obliquely, {excess - 1:.0%} fast"
        return [f"The velocity may be only apparent: {cause}. {remedy}"]
    return []
