// What the crew looks at first: the verdict, alerts, stations and waveforms.
import { byId, element, fixed, seconds, utc } from "./dom.js";
import { Plot, blank, extent } from "./plot.js";

const STATES = {
  stale: (age) => `Stale: no new results for ${age}.`,
  dead: () => "Stale: the monitor is not running.",
};
const COLUMNS = [["Whole %", "whole", 100], ["Latency s", "latency_s"], ["Lag s", "lag_s"], ["Jitter ms", "jitter_ms"],
  ["Level dB", "level_db"],
  ["Coupling dB", "coupling_db"], ["Hum dB", "hum_db"], ["Clipped %", "clipped", 100], ["Clock ms", "offset_ms"],
  ["Battery V", "battery_v"], ["Signal dBm", "signal_dbm"]];
const GRAVE = ["silent", "dead", "polarity", "clock", "clipping", "position"];
const GATE_COLOURS = { transient: "#ffd9a0", quiet: "#cfe3f7", missing: "#d5d5d5" };

export function showWarning(words) {
  byId("stale").hidden = !words;
  byId("stale").textContent = words ?? "";
}

export function showVerdict(status) {
  const age = status.age_s < 120 ? `${fixed(status.age_s)} s` : `${fixed(status.age_s / 60)} min`;
  showWarning(STATES[status.state]?.(age));
  byId("site").textContent = status.site ?? "";
  byId("clock").textContent = status.end ? `${status.state} · data to ${utc(status.end)}` : status.state;
  byId("verdict").dataset.grade = status.verdict.grade;
  byId("headline").textContent = status.verdict.headline;
  byId("time-advice").textContent = status.verdict.time_advice;
  byId("fixes").replaceChildren(...status.verdict.fixes.map((fix) => element("li", fix)));
  const servers = status.connections.map(({ name, connected }) => `${name} is ${connected ? "connected" : "not connected"}.`);
  const dropped = Object.entries(status.dropped_packets).map(([cause, count]) => `${count} ${cause.replaceAll("_", " ")}`);
  byId("supply").textContent = [...servers, dropped.length ? `Packets dropped: ${dropped.join(", ")}.` : ""].join(" ");
}

export function showAlerts(alerts, acknowledge) {
  const list = byId("alerts");
  byId("alerts-card").hidden = !alerts.length;
  if (list.dataset.shown === JSON.stringify(alerts)) return;
  list.dataset.shown = JSON.stringify(alerts);
  list.replaceChildren(...alerts.map((alert) => {
    const state = alert.resolved ? "resolved" : alert.acknowledged ? "acknowledged" : "open";
    const title = element("strong", `${alert.kind.replace("_", " ")} (${alert.severity}, ${alert.dismissed ? "closed" : state}), ${utc(alert.time)}: `);
    const item = Object.assign(element("li", title, alert.update ?? alert.message), { className: state });
    if (state === "open") {
      item.append(Object.assign(element("button", "Acknowledge"), { onclick: () => acknowledge(alert.id) }));
    }
    return item;
  }));
}

/** A map in metres, and each station's place on it. Long coordinates, such as UTM, count from the first station. */
export function stationMap(canvas, stations) {
  const [x0, y0] = [stations[0].x_m, stations[0].y_m].map((value) => (Math.abs(value) > 1e4 ? value : 0));
  const places = stations.map(({ x_m, y_m }) => [x_m - x0, y_m - y0]);
  const [east, north] = [0, 1].map((axis) => extent(places.map((place) => place[axis]), 0.16, 1));
  const plot = new Plot(canvas, { range: east, label: "East (m)" }, { range: north, label: "North (m)" }, { square: true });
  return { plot, places };
}

export function showStations(stations) {
  if (!stations.length) return blank(byId("map"), "No station has been heard yet");
  const { plot, places } = stationMap(byId("map"), stations);
  const few = stations.length <= 16;
  const faulty = stations.filter((station) => station.problems.length);
  stations.forEach((station, at) => {
    const [x, y] = places[at];
    const grave = station.problems.some((problem) => GRAVE.includes(problem));
    const rank = faulty.indexOf(station);
    plot.dot(x, y, (few ? 7 : 3) + 3 * (rank >= 0), grave ? "#d0021b" : rank >= 0 ? "#ffb000" : "#1a9641");
    const label = [station.name.split(".").at(-1), ...station.problems.slice(0, 1)].join(" ");
    const lift = few || rank < 0 ? 1 : [1, -1, 2, -2, 3, -3][rank % 6];
    if (few || at === 0 || at === stations.length - 1 || (rank >= 0 && rank < 12)) {
      plot.text(label, plot.x(x), plot.y(y) - 17 * lift);
    }
  });
  byId("map-note").textContent = `${stations.length - faulty.length} of ${stations.length} stations are healthy (green).`;
  const columns = COLUMNS.filter(([, field]) => stations.some((station) => field in station));
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, cell)));
  byId("stations").replaceChildren(
    row("th", ["Station", "Health", ...columns.map(([heading]) => heading)]),
    ...stations.map((station) => row("td", [station.name, station.problems.join(", ") || "ok",
      ...columns.map(([, field, scale = 1]) => fixed(station[field] * scale, scale === 1 ? 1 : 0))])),
  );
}

export function showWaveforms({ stations, windows }) {
  if (!windows) return blank(byId("waveforms"), "No waveforms yet");
  const rows = { range: [stations.length - 0.4, -0.6], label: "", ticks: stations.map((name, at) => [at, name.split(".").at(-1)]) };
  const time = { range: [seconds(windows[0].start), seconds(windows.at(-1).end)], label: "Time (UTC)", time: true };
  const plot = new Plot(byId("waveforms"), time, rows).clip();
  for (const part of windows) {
    const [start, end] = [seconds(part.start), seconds(part.end)];
    const times = part.low[0].map((_, at) => start + ((end - start) * at) / (part.low[0].length - 1));
    stations.forEach((_, at) => {
      const colour = GATE_COLOURS[part[byId("gate").value][at]];
      if (colour) plot.band([start, end], [at - 0.5, at - 0.5], [at + 0.5, at + 0.5], colour);
      const [low, high] = [part.low[at].map((v) => at - 0.5 * v + 0.02), part.high[at].map((v) => at - 0.5 * v - 0.02)];
      plot.band(times, low, high, colour ? "#666" : "#000");
    });
  }
}
