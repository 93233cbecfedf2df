"""Puts results into words for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line imports this module, and --help must stay quick
    from acquisition.stations.channels import LeftOut
    from monitor.alerts.lifecycle import Alert
    from monitor.results.condition.survey_quality import Verdict
    from monitor.store.contract.instruments import InstrumentStatus
    from monitor.store.documents.results import (
        BaselineStatus,
        GatherMeasures,
        HvPeak,
        ModeDoubt,
        PickRow,
        ProfileFigures,
    )


def curve_line(picks: "Sequence[PickRow]", no_dispersion: str | None, mode: int = 0) -> str:
    of_mode = [pick for pick in picks if pick["mode"] == mode]
    if not of_mode:
        return f"no picks ({no_dispersion})"
    first, last = of_mode[0], of_mode[-1]
    form = ".1f" if first["frequency_hz"] >= 1 else ".2g"
    return (
        f"{len(of_mode)} picks, {first['velocity_m_s']:.0f} m/s at {first['frequency_hz']:{form}} Hz "
        f"to {last['velocity_m_s']:.0f} m/s at {last['frequency_hz']:{form}} Hz"
    )


def ambiguous_mode_lines(doubts: "Sequence[ModeDoubt]") -> list[str]:
    return [
        f"Mode {one['mode']} from {one['low_hz']:.1f} to {one['high_hz']:.1f} Hz may be mode {one['other_mode']}; "
        "an inversion tries both."
        for one in doubts
    ]


def gather_line(gather: "GatherMeasures") -> str:
    return (
        f"RMS ratio {gather['rms_ratio']:.1%}, tau-p concentration {gather['taup_concentration']:.2f}, "
        f"SNR {gather['snr']:.0f}, in {gather['low_hz']:g} to {gather['high_hz']:g} Hz"
    )


def hv_line(peak: "HvPeak") -> str:
    if peak["f0_hz"] is None:
        return f"no peak inside the band ({peak['windows']} windows)"
    overruled = (
        "; too few steady windows, so transients are included" if peak["transient"] and not peak["gated"] else ""
    )
    others = ", ".join(f"{one['frequency_hz']:.3g} Hz ({one['amplitude']:.1f})" for one in peak.get("other_peaks", ()))
    clarity = "clear" if peak["clear"] else "not clear: a shoulder" if peak.get("shoulder") else "not clear"
    return (
        f"f0 {peak['f0_hz']:.3f} ± {peak['f0_std_hz']:.3f} Hz, amplitude {peak['amplitude']:.2f}, "
        f"{'reliable' if peak['reliable'] else 'not reliable'}, {clarity} "
        f"({peak['windows']} windows{overruled}){others and '; further peaks at '}{others}"
    )


def sesame_lines(peak: "HvPeak") -> list[str]:
    numerals = ("i", "ii", "iii", "iv", "v", "vi")
    return [
        f"SESAME {kind}: " + ", ".join(f"{n} {'pass' if ok else 'FAIL'}" for n, ok in zip(numerals, passed))
        for kind, passed in (("reliability", peak["reliability"]), ("clarity", peak["clarity"]))
    ]


def vs30_words(profile: "ProfileFigures") -> str:
    words = f"{profile['vs30_m_s']:.0f} ± {profile['vs30_std_m_s']:.0f} m/s"
    if "vs30_95_m_s" in profile:
        words += " (95% between {:.0f} and {:.0f})".format(*profile["vs30_95_m_s"])
    return words + ("" if profile["reaches_30m"] else f"; extrapolated below {profile['resolved_to_m']:.0f} m")


def baseline_line(status: "BaselineStatus | None") -> str:
    if status is None:
        return "no data yet"
    if status["learned"]:
        return f"{status['recorded_s']:g} s up to {status['learned']}"
    return (
        f"being learned ({status['recorded_s']:g} of {status['needed_s']:g} s)" if status["needed_s"] else "no data yet"
    )


def alert_state(alert: "Alert") -> str:
    if not alert["resolved"]:
        return "acknowledged" if alert["acknowledged"] else "OPEN"
    return "closed" if alert["dismissed"] else "withdrawn" if alert["confirmed"] is False else "resolved"


def acknowledgement_words(alert: "Alert") -> str:
    return f"by {alert['acknowledged_by']} " * bool(alert["acknowledged_by"]) + f"at {alert['acknowledged']}"


def alert_line(alert: "Alert") -> str:
    heading = f"{alert['id']} {alert['time']} {alert['kind']} ({alert_state(alert)}), {alert['severity']}"
    seen = f" Acknowledged {acknowledgement_words(alert)}." * bool(alert["acknowledged_by"])
    return f"{heading}: {alert['update'] or alert['message']}{seen}" + f" Note: {alert['note']}" * bool(alert["note"])


def dropped_words(dropped: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in dropped.items()) + " packets"


def instrument_line(instrument: "InstrumentStatus") -> str:
    from monitor.alerts.supply import duration_words

    if instrument["value"] is None:
        return f"{instrument['name']}: no reading yet"
    age = duration_words(instrument["age_s"] or 0)
    return f"{instrument['name']}: {instrument['value']:.8g} {instrument['unit']} at {instrument['time']}, {age} old"


def unused_lines(channels: "Sequence[LeftOut]", most: int = 6) -> list[str]:
    lines = [f"{one['channel'].lstrip('.')} ({one['length_s']} s): {one['why']}" for one in channels[:most]]
    return lines + [f"{len(channels) - most} more channels, which summary.json lists"] * (len(channels) > most)


def verdict_lines(verdict: "Verdict") -> list[str]:
    return [verdict["headline"], *filter(None, [verdict["time_advice"]]), *(f"Fix: {fix}" for fix in verdict["fixes"])]
