"""The commands about alerts: baseline, alerts and notify."""

import time
from typing import Annotated

from typer import Option

from acquisition.errors import InputError
from monitor.cli import options, terminal
from monitor.results import wording


def baseline(
    results: options.Results,
    reset: Annotated[bool, Option("--reset", help="Learn a new baseline from the data that comes next.")] = False,
    renew: Annotated[bool, Option("--renew", help="As --reset, but dv/v and its alerts carry on.")] = False,
    period: Annotated[
        tuple[str, str] | None, Option(metavar="START END", help="Show dv/v against its mean in this period.")
    ] = None,
    no_period: Annotated[bool, Option("--no-period", help="Show dv/v against the baseline again.")] = False,
    zone: Annotated[
        str | None, Option(metavar="NAME", help="With --reset, --period or --no-period: only this zone's reference.")
    ] = None,
    by: options.By = None,
    why: options.Why = "",
    as_json: options.Json = False,
) -> None:
    """Show the baseline for velocity changes, learn a new one, or choose a past period as the zero of dv/v."""
    from monitor.results.summary import write_summary
    from monitor.store.contract import references
    from monitor.store.documents.results import ARRAY, OWNER, RESET_REQUEST, BaselineStatus
    from monitor.store.reference import REFERENCE

    if reset + renew + (period is not None) + no_period > 1:
        raise InputError("give only one of --reset, --renew, --period and --no-period")
    if zone is not None and not (reset or period or no_period):
        raise InputError("--zone goes with --reset, --period or --no-period")
    span_ns = None if period is None else tuple(time_ns or 0 for time_ns in options.span_ns(*period, "--period"))
    with options.open_store(results) as store:
        is_replay = (owner := store.get(OWNER)) is not None and owner["kind"] == "replay"
        if zone is not None:
            done = references.set_zone_reference(store, zone, span_ns, reset, options.who(by), why)
            when = "when the replay is extended" if is_replay else "at the monitor's next step"
            terminal.show({"zone": zone, "done": done}, f"{done}. That takes effect {when}.", as_json)
            return
        if reset or renew:
            if is_replay:
                raise InputError(f"{results}: holds a replay, whose baseline is its first --baseline seconds")
            references.ask_for_baseline(store, renew, options.who(by), why)
        elif period is not None or no_period:
            references.set_shown_zero(store, span_ns, options.who(by), why)
            if is_replay:
                write_summary(store, store.path.parent)
        array, request, chosen = store.get(ARRAY), store.get(RESET_REQUEST), store.get(REFERENCE)
    status = array["baseline"] if array else BaselineStatus(learned=None, recorded_s=0, needed_s=None)
    reset_pending = request is not None and not request["done"]
    lines = [f"Baseline: {wording.baseline_line(status)}"]
    shown = chosen and {"start": chosen["start"], "end": chosen["end"], "percent": chosen["percent"]}
    if chosen is not None:
        lines.append(
            f"dv/v is shown against {chosen['start']} to {chosen['end']}, which is {chosen['percent']:+.2f}% on it."
        )
    if request is not None and reset_pending:
        what = "renewal" if request.get("renew") else "reset"
        lines.append(f"A {what} is waiting: the monitor carries it out at once, or when it next starts.")
    terminal.show({**status, "reset_pending": reset_pending, "period": shown}, "\n".join(lines), as_json)


def alerts(
    results: options.Results,
    ack: Annotated[list[str] | None, Option(metavar="ID", help="Acknowledge this alert. May be repeated.")] = None,
    note: Annotated[str, Option(metavar="TEXT", help="A note to store with the acknowledgement.")] = "",
    by: options.By = None,
    as_json: options.Json = False,
) -> None:
    """List the alerts, or acknowledge one."""
    from monitor.alerts.lifecycle import acknowledge, read_alerts

    if note and not ack:
        raise InputError("--note goes with --ack ID")
    with options.open_store(results) as store:
        for identifier in ack or []:
            acknowledge(store, identifier, note, options.who(by))
        found = read_alerts(store)
    terminal.show({"alerts": found}, "\n".join(map(wording.alert_line, found)) or "No alerts.", as_json)


def notify(site_file: options.SiteFile) -> None:
    """Send a test message, with a picture as a real alert has, to every [[notify]] address."""
    from monitor.outputs.notifications.escalation import uncovered_hours
    from monitor.outputs.notifications.message import trial_notification
    from monitor.outputs.notifications.transports import NotSentError, all_recipients
    from monitor.runtime.site_file import load_site

    site = load_site(site_file)
    failures = []
    if not site.notify:
        raise InputError(f"{site_file}: has no [[notify]] section")
    for warning in uncovered_hours(site, time.time()):
        print(f"{warning}.")
    for number, recipient in enumerate(all_recipients(site.notify), 1):
        try:
            refusal = recipient.send(trial_notification(recipient.settings, site))
            print(f"{number}. {recipient.name}: sent{f', but only without its picture ({refusal})' * bool(refusal)}")
        except NotSentError as error:
            failures.append(f"{number}. {recipient.name}: {error.cause}")
    if failures:
        raise InputError(f"{site_file}: {'; '.join(failures)}")
