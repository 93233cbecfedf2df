// The view of one alert: what changed, where, since when, how deep, and the evidence for it.
import { stateOf } from "./alerts.js";
import { byId, element, fill, fixed, seconds, signed } from "./dom.js";
import { drawChangeByDepth, showComparison } from "./images.js";
import { isOfGround, showAlertMap } from "./maps.js";
import { LINE_COLOURS } from "./plot.js";
import { showSeries } from "./series.js";
import { when, withTimes } from "./time.js";
import { drawChange } from "./watch.js";
import { drawZone } from "./zones.js";

const LEAST_MARGIN_S = 3600;
const MARKS = { true: "✔", false: "✘", null: "?" };

/** The span to draw: from well before the onset until equally long after the alert was last reported. */
export function spanAround({ since, events }, status) {
  const reported = seconds(events.findLast(({ state }) => state === "firing" || state === "worse").time);
  const margin = Math.max(2 * (reported - seconds(since)), LEAST_MARGIN_S);
  const span = [Math.max(seconds(since) - margin, seconds(status.start) || 0), Math.min(reported + margin, seconds(status.now) || Infinity)];
  return span[1] > span[0] ? span : [reported - margin, reported + margin];
}

export const zoneOf = (alert, { zones }) => alert.kind === "zone" && zones.find(({ name }) => name === alert.zones[0]);

function onset({ since, since_latest: latest, sudden }) {
  if (latest) return `between ${when(seconds(since))} and ${when(seconds(latest))}, while there was no data`;
  return since && `${sudden ? "" : "gradually, from "}about ${when(seconds(since))}`;
}

/** Older alerts have the depth only as figures. */
const depth = (finding) => finding.depth ??
  ("top_m" in finding && `roughly ${fixed(finding.top_m, 1)} to ${fixed(finding.bottom_m, 1)} m; Vs ${signed(finding.vs_percent, 1)}%`);

export function showHead({ alert, title, events, reasons }) {
  byId("alert-head").dataset.level = alert.resolved ? "waiting" : alert.severity;
  byId("alert-title").textContent = alert.resolved ? `${stateOf(alert).replace(/^./, (first) => first.toUpperCase())}: ${title}` : title;
  byId("alert-message").textContent = withTimes(alert.update ?? alert.message);
  const facts = {
    State: `${stateOf(alert)}, ${alert.severity}`,
    Since: onset(alert.finding),
    Raised: when(seconds(alert.time)),
    Ended: alert.resolved && when(seconds(alert.resolved)),
    Depth: depth(alert.finding),
    Acknowledged: alert.acknowledged && [when(seconds(alert.acknowledged)), alert.acknowledged_by].filter(Boolean).join(", by "),
    Zones: alert.zones.join(", "),
    Works: alert.works,
    Note: alert.note,
  };
  fill(byId("alert-facts"), Object.entries(facts).filter(([, value]) => value).flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
  byId("acknowledge").hidden = false;
  byId("acknowledge").querySelector("button").textContent = alert.acknowledged ? "Add a note" : "Acknowledge";
  fill(byId("reasons"), reasons.map(({ speaks_for_ground: verdict, words }) => element("li", element("strong", `${MARKS[verdict]} `), words)));
  fill(byId("events"), events.toReversed().map(({ time, state, message }) =>
    element("li", element("strong", `${state}, ${when(seconds(time))}`), " ", withTimes(message))));
}

export function showMissing(cause) {
  for (const card of byId("alert").children) card.hidden = card !== byId("alert-head");
  byId("alert-head").dataset.level = "waiting";
  byId("alert-title").textContent = "This alert cannot be shown";
  byId("alert-message").textContent = `The monitor says: ${cause}. The alert may belong to an earlier deployment, or to another site.`;
  byId("alert-facts").replaceChildren();
  byId("acknowledge").hidden = true;
}

export function showEvidence({ alert, faults, correlations, time_lapse: lapse }, { array, place, zone, noise, gate }, status, axis) {
  for (const card of byId("alert").children) card.hidden = card.matches(".of-ground") && !isOfGround(alert);
  byId("alert-depth-card").hidden = !lapse || !("top_m" in alert.finding) || !status.stations.length;
  byId("comparison-card").hidden = !correlations;
  const own = zoneOf(alert, status);
  if (own) {
    byId("alert-dvv-note").textContent = drawZone(byId("alert-dvv"), own, zone, axis);
  } else if (isOfGround(alert)) {
    byId("alert-dvv-note").textContent = drawChange(byId("alert-dvv"), { array, place, alerts: [alert] }, status, axis);
  }
  byId("alert-map").parentElement.hidden = status.stations.length === 1;
  if (status.stations.length !== 1) {
    byId("alert-map-note").textContent = showAlertMap(byId("alert-map"), status.stations, own ? { ...alert, finding: { places: own.stations.join(", ") } } : alert, faults);
  }
  if (!byId("alert-depth-card").hidden) {
    drawChangeByDepth(byId("alert-depth"), lapse, status.stations, [alert]);
    byId("alert-depth-note").textContent = "Boxed: the layer that best explains the alert. Colour: the change of Vs since the baseline, as it was at the alert's last message.";
  }
  if (correlations) {
    showComparison(byId("comparison"), correlations);
    byId("comparison-note").textContent = `Before is ${correlations.is_baseline ? "the baseline" : "an earlier time with the same noise"}. ` +
      "In slower ground the same wiggles come further from zero lag.";
  }
  const marks = [{ time: seconds(alert.time), colour: "#555" }];
  const ofNoise = [["level_change_db", "Noise level"], ["recolouring_db", "Its spectrum's change"]].map(([field, label], at) =>
    ({ label, field, points: noise.series[0]?.points ?? [], colour: LINE_COLOURS[2 + at] }));
  showSeries(byId("alert-noise"), { lines: ofNoise, marks, label: "dB", least: 10, digits: 1, empty: "The noise was not measured.", ...axis });
  const used = (gate.series.find(({ tags }) => tags.product !== "hv")?.points ?? []).map(({ time, kept, transient, quiet, missing }) =>
    ({ time, share: (100 * kept) / (kept + transient + quiet + missing) }));
  showSeries(byId("alert-stations"), { lines: [{ label: "Stations' data used", points: used, field: "share", colour: LINE_COLOURS[4] }],
    marks, label: "%", range: [0, 105], digits: 0, empty: "No data came in this time.", ...axis });
}
