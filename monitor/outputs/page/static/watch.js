// The engineer's view: dv/v with its alerts, its coverage and the weather, and how small a change the monitor can detect.
import { byId, element, fill, fixed, seconds, shortName } from "./dom.js";
import { supplyLines } from "./field.js";
import { LEVEL_COLOURS, isOfGround, showChangeMap } from "./maps.js";
import { LINE_COLOURS } from "./plot.js";
import { showSeries } from "./series.js";
import { duration, when, withTimes } from "./time.js";

const WEATHER = { temperature_c: "Temperature (°C)", rain_mm: "Rain (mm)", water_level_m: "Water level (m)" };
const READING = { field: "percent", error: "error_percent", unless: "held" };
const SHADE_WORDS = { no_data: "Grey: no data.", blind: "Yellow: blind.", learning: "Pale blue: learning the baseline." };

/** The place that the worst open alert is about, if it is about one. */
export const alertedPlace = ({ alerts = [] }) => alerts.findLast((alert) => !alert.resolved && alert.finding.worst_place)?.finding.worst_place;

function noReading({ baseline }) {
  if (!baseline || baseline.learned) return "No reading in this time";
  return `Learning the baseline: ${fixed(baseline.recorded_s / 60)} of ${fixed(baseline.needed_s / 60)} min`;
}

/** Draws dv/v of the array and of one place, with the thresholds and the alerts. Returns the caption. */
export function drawChange(holder, { array, place, alerts }, status, axis) {
  const [points, local] = [array.series[0]?.points ?? [], place?.series[0]];
  const { threshold_percent: least, local_threshold_percent: leastLocal } = status.thresholds;
  const lines = [{ label: status.is_small_site ? "dv/v" : "Whole array", points, colour: LINE_COLOURS[0], ...READING }];
  const levels = [-least, least].map((value) => ({ value, colour: LINE_COLOURS[0] }));
  if (local) {
    lines.push({ label: `Near ${shortName(local.tags.station)}`, points: local.points, colour: LINE_COLOURS[1], ...READING });
    levels.push({ value: -leastLocal, colour: LINE_COLOURS[1] });
  }
  if (points.some((point) => "weather_percent" in point)) {
    lines.push({ label: "Explained by weather", points, field: "weather_percent", colour: LINE_COLOURS[4] });
  }
  const marks = alerts.filter((alert) => isOfGround(alert) && alert.kind !== "zone").flatMap(({ time, severity, finding: { since } }) =>
    [{ time: seconds(time), colour: LEVEL_COLOURS[severity] }, ...(since && alerts.length < 4 ? [{ time: seconds(since), colour: "#555", dash: [2, 3] }] : [])]);
  showSeries(holder, { lines, levels, marks, label: "dv/v (%)", including: [-1.3 * least, 1.3 * least], empty: noReading(status), ...axis });
  return [local && `The alert is about the ground near ${local.tags.station} (orange). The whole array's mean (blue) includes ground that has changed less.`,
    points.length && "Negative is slower. Dashed: the least step that may raise an alert.",
    marks.length && `Vertical line: an alert${marks.some(({ dash }) => dash) ? "; dotted line: its onset" : ""}.`,
    axis.sensors?.length && "Purple line: a sensor changed.",
    axis.works?.length && "Hatched: planned works.",
    ...Object.entries(SHADE_WORDS).map(([state, words]) => axis.coverage.some((span) => span.state === state) && words),
    status.reference_period && `Zero is the mean from ${status.reference_period.map((time) => when(seconds(time))).join(" to ")}.`,
  ].filter(Boolean).join(" ");
}

export function showChange({ array, place }, period, status, axis) {
  const words = drawChange(byId("dvv"), { array, place, alerts: period.alerts ?? [] }, status, axis);
  byId("dvv-note").textContent = withTimes([status.words.reading, words, "Drag across a plot to zoom."].filter(Boolean).join(" "));
  const points = array.series[0]?.points ?? [];
  const lines = [{ label: "Smallest detectable step", points, field: "sensitivity_percent", colour: LINE_COLOURS[2] }];
  showSeries(byId("sensitivity"), { lines, levels: [{ value: status.thresholds.critical_percent, colour: LEVEL_COLOURS.critical }],
    label: "%", log: true, range: [0.1, 100], empty: noReading(status), ...axis });
  fill(byId("coverage"), [...period.coverage?.words ?? [], ...axis.sensors.map(({ message }) => message)].map((line) => element("li", withTimes(line))));
  showPresent(status);
}

function showPresent(status) {
  const { words, missing, unknown_stations: unknown } = status;
  const lines = [
    words.sensitivity,
    ...supplyLines(status),
    missing?.worst_s > 0 && `Missing in the last ${duration(missing.span_s)}: ${duration(missing.worst_s)} from ${missing.worst_station}.`,
    unknown.length && `Sending, but not in the table: ${unknown.join(", ")}.`,
    status.unused_channels.length && `Channels that are not used: ${status.unused_channels.map(({ channel }) => channel).slice(0, 12).join(", ")}.`,
    words.stations,
  ];
  byId("sight-title").textContent = status.is_measuring ? "Now" : "When the data ended";
  fill(byId("sight"), lines.filter(Boolean).map((line) => element("li", withTimes(line))));
}

/** The weather has its own gaps, so the array's coverage does not apply to it. */
export function showWeather({ series }, { span, works, onZoom }) {
  const holders = series.map(({ tags: { quantity } }) => byId(quantity) ?? Object.assign(element("div"), { id: quantity, className: "series low" }));
  const shown = byId("weather").children;
  if (shown.length !== holders.length || holders.some((holder, at) => shown[at] !== holder)) byId("weather").replaceChildren(...holders);
  series.forEach(({ tags: { quantity }, points }, at) => {
    const [label, bars] = [WEATHER[quantity], quantity === "rain_mm"];
    const lines = [{ label, points, bars, field: "value", colour: LINE_COLOURS[bars ? 0 : 3] }];
    showSeries(holders[at], { lines, label: label.match(/\((.*)\)/)[1], including: bars ? [0] : [], digits: 1, empty: "", span, works, onZoom });
  });
}

const hertz = (value) => Number(value.toPrecision(value < 100 ? 2 : 3));

export function showBands({ series }, status, axis) {
  const lines = series.map(({ points, points: [{ low_hz: low, high_hz: high, depth_m: depth }] }, at) => ({
    label: `${hertz(low)}–${hertz(high)} Hz${depth ? `, ~${fixed(depth, depth < 3 ? 1 : 0)} m` : ""}`,
    points, field: "percent", error: "error_percent", colour: LINE_COLOURS[at % LINE_COLOURS.length] }));
  showSeries(byId("bands"), { lines, label: "dv/v (%)", including: [0], empty: noReading(status), ...axis });
}

export function showPlaces({ series }, status) {
  byId("places").parentElement.hidden = status.stations.length === 1;
  if (status.stations.length === 1) return;
  const isLatest = ({ points }) => points.at(-1).time === status.sight?.time && !status.sight.blind;
  byId("places-note").textContent = showChangeMap(byId("places"), status, new Map(series.filter(isLatest).map(({ tags, points }) => [tags.station, points.at(-1)])));
}
