// The array from above: its stations' health, and where the ground has changed.
import { fixed, shortName, signed } from "./dom.js";
import { Plot, blank, diverging, extent } from "./plot.js";
import { withTimes } from "./time.js";

const GRAVE = ["silent", "dead", "polarity", "clock", "clipping", "position"];
const GROUND_KINDS = ["velocity_change", "waveform_change", "f0_change", "zone"];
export const LEVEL_COLOURS = { critical: "#b00020", warning: "#d56a00", notice: "#b79b00" };

export const isOfGround = ({ kind }) => GROUND_KINDS.includes(kind);
export const openAlerts = ({ alerts }) => alerts.filter((alert) => !alert.resolved);
export const stationsOf = (alert) => (alert.station ? [alert.station] : alert.finding.places?.split(", ") ?? []);
const isGrave = (problems) => problems.some((problem) => GRAVE.includes(problem));

/** Sets up a map in the station table's own coordinates, and returns it with each station's place. */
export function stationMap(canvas, stations, options = {}, including = []) {
  const places = stations.map(({ x_m, y_m }) => [x_m, y_m]);
  const [east, north] = [0, 1].map((axis) => extent([...places, ...including].map((place) => place[axis]), 0.16, 1));
  const plot = new Plot(canvas, { range: east, label: "East (m)" }, { range: north, label: "North (m)" }, { square: true, ...options });
  return { plot, places, at: (name) => places[stations.findIndex((station) => station.name === name)] };
}

/** Draws halos under the stations that alerts name, or under all for a change across the array. Returns their caption. */
function drawAlerts({ plot, at }, stations, alerts) {
  alerts = alerts.filter(({ kind, finding }) => kind !== "zone" || finding.places); // the plan shows the zones
  for (const alert of alerts) {
    const named = stationsOf(alert).filter(at);
    const colour = `${LEVEL_COLOURS[alert.severity]}44`;
    const isEverywhere = isOfGround(alert) && !named.length;
    for (const name of isEverywhere ? stations.map((station) => station.name) : named) plot.dot(...at(name), 13, colour, { outline: "#0000" });
    const first = alert.finding.worst_place ?? named[0];
    if (at(first)) plot.label(`${shortName(first)}: alert`, ...at(first));
  }
  return alerts.some((alert) => isOfGround(alert) || stationsOf(alert).some(at)) ? " The halo marks an alert." : "";
}

export function drawNames({ plot, places }, stations, isNamed) {
  stations.forEach((station, at) => {
    const isEnd = at === 0 || at === stations.length - 1;
    if (!isNamed(station) && (stations.length <= 16 || isEnd)) plot.label(shortName(station.name), ...places[at]);
  });
}

function drawStations(canvas, stations, alerts, soundColour) {
  if (!stations.length) return blank(canvas, "No station has sent data yet") ?? "";
  const map = stationMap(canvas, stations);
  const ofHalos = drawAlerts(map, stations, alerts);
  stations.forEach(({ name, problems, x_m, y_m }, at) => {
    const colour = isGrave(problems) ? "#d0021b" : problems.length ? "#ffb000" : soundColour;
    map.plot.dot(...map.places[at], (stations.length <= 16 ? 6 : 3) + 3 * Boolean(problems.length), colour,
      { says: `${name}: ${problems.join(", ") || "no problem found"}\nEast ${x_m} m, north ${y_m} m` });
    if (problems.length) map.plot.label(`${shortName(name)} ${problems[0]}`, ...map.places[at]);
  });
  drawNames(map, stations, ({ name, problems }) => problems.length || alerts.some((alert) => (alert.finding.worst_place ?? alert.station) === name));
  return ofHalos;
}

/** Draws the map of the stations, and returns its caption. They are green only while they are being measured. */
export function showHealthMap(canvas, status) {
  const alerts = openAlerts(status).filter(isOfGround);
  return withTimes(status.words.stations) + drawStations(canvas, status.stations, alerts, status.is_measuring && !alerts.length ? "#1a9641" : "#777");
}

/** Draws one alert with the stations' `faults` of its own time, and returns the caption. */
export function showAlertMap(canvas, stations, alert, faults) {
  const problemsOf = (name) => faults.filter(({ station }) => station === name).map(({ kind }) => kind.split("_")[0]);
  const then = stations.map((station) => ({ ...station, problems: problemsOf(station.name) }));
  const ofHalos = drawStations(canvas, then, [alert], "#777");
  return (then.some(({ problems }) => problems.length) ? "Red stations had a fault at that time." : "") + ofHalos;
}

/** `readings` holds each station's latest dvv_place point. */
export function showChangeMap(canvas, status, readings) {
  const { stations, thresholds } = status;
  const alerts = openAlerts(status).filter(isOfGround);
  if (!readings.size || !stations.length) return showHealthMap(canvas, status);
  const map = stationMap(canvas, stations, { top: 24 });
  const most = Math.max(2 * thresholds.local_threshold_percent, ...[...readings.values()].map(({ percent }) => Math.abs(percent)));
  map.plot.changeBar(most, 1);
  const ofHalos = drawAlerts(map, stations, alerts);
  stations.forEach(({ name }, at) => readings.has(name) || map.plot.dot(...map.places[at], 1.5, "#777", { outline: "#777" }));
  for (const [name, { percent, error_percent: error }] of readings) {
    if (!map.at(name)) continue;
    map.plot.dot(...map.at(name), readings.size > 16 ? 5.5 : 9, `rgb(${diverging(percent / most)})`,
      { says: `${name}: ${signed(percent, 2)} ± ${fixed(error, 2)}%` });
  }
  const faulty = stations.filter(({ problems }) => isGrave(problems));
  for (const { name, problems } of faulty) map.plot.label(`${shortName(name)} ${problems[0]}`, ...map.at(name));
  drawNames(map, stations, (station) => faulty.includes(station) || alerts.some(({ finding }) => finding.worst_place === station.name));
  return withTimes(`dv/v around each station at ${status.sight.time}; red is slower.${ofHalos}`);
}
