"""Says why a result about the ground's structure is missing."""

from typing import TypedDict

from monitor.results.condition.facts import Facts
from monitor.store.documents.images import IMAGE, TIME_LAPSE
from monitor.store.documents.results import FEWEST_PICKS, NO_PROFILE, PROFILE, picks_of
from monitor.store.store import Store


class Withheld(TypedDict):
    """Each is None if there is such a result."""

    profile: str | None
    image: str | None  # the section under a line, or the map of a 2-D array
    time_lapse: str | None
    hv: str | None


def read_withheld(store: Store, facts: Facts) -> Withheld:
    array, run, names = facts.array, facts.run, store.document_names()
    image, failed, no_inversion = store.get(IMAGE), store.get(NO_PROFILE), _why_not_inverted(facts)
    no_image = "inversion.image is off" if array and array.get("makes_image") is False else no_inversion
    is_learned = array is not None and array["baseline"]["learned"]
    no_depths = "depths need a dispersion curve, which the baseline lacks" if is_learned else "there is no baseline"
    no_hv = (
        "a fibre has one component"
        if facts.is_fibre
        else "no station has recorded a whole H/V window on three components"
    )
    return {
        "profile": None if PROFILE.name in names else failed["withheld"] if failed else no_inversion,
        "image": image.get("withheld") if image else failed["withheld"] if failed else no_image,
        "time_lapse": None if TIME_LAPSE.name in names else no_depths,
        "hv": None if run and run["hv"] else no_hv,
    }


def _why_not_inverted(facts: Facts) -> str:
    if facts.small_site:
        return "a site of up to three stations gives no dispersion curve"
    if facts.array and facts.array.get("inverts") is False:
        return "the inversion is off; a replay needs --invert, and a run inversion.enabled"
    if len(picks_of(facts.run)) < FEWEST_PICKS:
        return f"the dispersion curve has fewer than {FEWEST_PICKS} picks"
    if facts.is_running:
        return "the first inversion has not finished yet"
    return "no inversion has finished; 'groundhum invert', 'section' and 'map' work on these results"
