// Pictures of the ground: the Vs section or velocity map, its change by depth, and the correlations.
import { byId, fixed, offer, picked, seconds, shortName, signed } from "./dom.js";
import { LEVEL_COLOURS, isOfGround, openAlerts, stationMap, stationsOf } from "./maps.js";
import { Plot, blank, diverging, edgesOf, ends, extent, hatchWorks, viridis } from "./plot.js";
import { timeLabel, when } from "./time.js";

const LEAST_SCALE_PERCENT = { map: 15, change: 5 };
const LINE_WIDTH = 0.1; // the greatest width of a line, as a share of its length; the monitor uses the same
const largest = (values, least) => values.flat().reduce((most, value) => Math.max(most, Math.abs(value)), least);
const standsOut = (percent, error) => Math.abs(percent) > 2 * error;

/** Returns a function that gives a place's metres along the line (x, or else from the first station), or null for a 2-D array. */
function alongLine(stations) {
  const places = stations.map(({ x_m, y_m }) => [x_m, y_m]);
  const furthest = (from) => places.reduce((best, place) =>
    (Math.hypot(place[0] - from[0], place[1] - from[1]) > Math.hypot(best[0] - from[0], best[1] - from[1]) ? place : best));
  const [end, start] = [furthest(places[0]), furthest(furthest(places[0]))];
  const length = Math.hypot(end[0] - start[0], end[1] - start[1]);
  const [east, north] = [0, 1].map((axis) => (end[axis] - start[axis]) / length);
  const [left, right] = extent(places.map(([x, y]) => (x - start[0]) * north - (y - start[1]) * east));
  if (!(right - left <= LINE_WIDTH * length)) return null;
  return start[1] === end[1] ? ([x]) => x : ([x, y]) => (x - start[0]) * east + (y - start[1]) * north;
}

export function showImage({ section, map, time_ns: time }, status) {
  byId("image").hidden = !section && !map;
  byId("wavelength").hidden = !map;
  byId("image-title").textContent = section ? "Vs along the line" : map ? "Phase velocity" : "Section or map";
  byId("image-note").textContent = `None: ${status.withheld.image}.`;
  if (byId("image").hidden) return;
  const made = `From the data up to ${when(time / 1e9)}; grey is not resolved.`;
  if (section) {
    const [edges, [low, high]] = [edgesOf(section.position_m), extent(section.vs_m_s.flat(), 0, 20)];
    const plot = new Plot(byId("image"), { range: ends(edges), label: "Position (m)" },
      { range: [section.edges_m.at(-1), 0], label: "Depth (m)" }, { top: 24 }).colourBar(viridis, `${fixed(low)} m/s`, `${fixed(high)} m/s`);
    plot.cells(edges, section.edges_m, section.vs_m_s, (vs) => viridis((vs - low) / (high - low)),
      (vs, i, j) => `Vs ${fixed(vs)} ± ${fixed(section.std_m_s[i][j])} m/s`);
    for (const zone of section.zones) plot.frame(zone.position_m, zone.depth_m, "#d0021b");
    const zones = section.zones.map(({ percent, position_m: [from, to] }) => `${signed(percent)}% from ${fixed(from)} to ${fixed(to)} m`);
    byId("image-note").textContent = `${zones.length ? `Boxed: ${zones.join("; ")}.` : "No zone stands out."} ${made}`;
    return;
  }
  const names = map.wavelength_m.map((length, at) => `${fixed(length, 1)} m, ${fixed(map.frequency_hz[at], 1)} Hz`);
  offer(byId("wavelength"), names, names[0]);
  const at = Math.max(names.indexOf(picked("wavelength")), 0);
  const [xs, ys, most] = [edgesOf(map.x_m), edgesOf(map.y_m), largest(map.anomaly_percent[at], LEAST_SCALE_PERCENT.map)];
  new Plot(byId("image"), { range: ends(xs), label: "East (m)" }, { range: ends(ys), label: "North (m)" }, { top: 24, square: true })
    .changeBar(most)
    .cells(xs, ys, map.anomaly_percent[at], (percent) => diverging(percent / most),
      (_, i, j) => `${fixed(map.velocity_m_s[at][i][j])} ± ${fixed(map.std_m_s[at][i][j])} m/s`);
  byId("image-note").textContent = `Against the median at that wavelength; red is slower. ${made}`;
}

/** Draws the change by depth, with the places along the line or else in their own order. The alerts' depths are boxed. */
export function drawChangeByDepth(canvas, lapse, stations, alerts) {
  const along = alongLine(stations);
  const places = lapse.stations.map((name, at) => ({ name, at, x: along ? along(lapse.positions_m[at]) : at })).sort((a, b) => a.x - b.x);
  const [xs, most] = [edgesOf(places.map(({ x }) => x)), largest(lapse.percent, LEAST_SCALE_PERCENT.change)];
  const ticks = along ? undefined : places.map(({ x, name }) => [x, shortName(name)]);
  const bottom = Math.max(lapse.edges_m.at(-1), ...alerts.map(({ finding }) => finding.bottom_m ?? 0));
  const plot = new Plot(canvas, { range: ends(xs), label: along ? "Position (m)" : "Ground around station", ticks },
    { range: [bottom, 0], label: "Depth (m)" }, { top: 24 }).changeBar(most);
  const error = (i, j) => lapse.error_percent[places[i].at][j];
  plot.cells(xs, lapse.edges_m, places.map(({ at }) => lapse.percent[at]),
    (percent, i, j) => diverging(standsOut(percent, error(i, j)) ? percent / most : 0),
    (percent, i, j) => `${places[i].name}: Vs ${signed(percent, 1)} ± ${fixed(error(i, j), 1)}%`);
  const isClear = lapse.percent.some((column, i) => column.some((percent, j) => standsOut(percent, lapse.error_percent[i][j])));
  if (!isClear) plot.text("No change stands out", plot.left + plot.width / 2, plot.top + plot.height / 2);
  for (const alert of alerts.filter(({ finding }) => "top_m" in finding)) {
    const own = places.flatMap(({ name }, at) => (stationsOf(alert).includes(name) ? [[xs[at], xs[at + 1]]] : []));
    for (const range of !own.length ? [ends(xs)] : along ? [extent(own.flat())] : own) {
      plot.frame(range, [alert.finding.top_m, alert.finding.bottom_m], "#111");
    }
  }
}

export function showTimeLapse(lapse, status) {
  byId("lapse-card").hidden = status.is_small_site;
  byId("lapse").hidden = byId("lapse-layer").hidden = !lapse.stations || !status.stations.length;
  byId("lapse-note").textContent = byId("lapse").hidden ? `None: ${status.withheld.time_lapse}.` :
    `Change of Vs from the baseline to ${when(seconds(status.end))}. It is left white within two errors of zero.`;
  if (byId("lapse").hidden) return;
  const layers = lapse.edges_m.slice(1).map((bottom, at) => `${lapse.edges_m[at]} to ${bottom} m`);
  byId("lapse-layer").hidden = Boolean(alongLine(status.stations));
  offer(byId("lapse-layer"), ["all depths", ...layers], "all depths");
  const layer = layers.indexOf(picked("lapse-layer"));
  if (layer < 0) return drawChangeByDepth(byId("lapse"), lapse, status.stations, openAlerts(status));
  const [map, most] = [stationMap(byId("lapse"), status.stations, { top: 24 }), largest(lapse.percent, LEAST_SCALE_PERCENT.change)];
  map.plot.changeBar(most);
  lapse.stations.forEach((name, at) => {
    const [percent, error] = [lapse.percent[at][layer], lapse.error_percent[at][layer]];
    if (!map.at(name) || percent === null) return;
    map.plot.dot(...map.at(name), 11, `rgb(${diverging(standsOut(percent, error) ? percent / most : 0)})`,
      { says: `${name}: Vs ${signed(percent, 1)} ± ${fixed(error, 1)}%` });
  });
}

/** Returns the lags [first, stop) that hold nearly all of the traces' energy. */
function busyLags(traces) {
  const power = traces[0].map((_, at) => traces.reduce((sum, trace) => sum + trace[at] ** 2, 0));
  const least = Math.max(...power) / 12;
  return [Math.max(power.findIndex((value) => value >= least) - 8, 0), power.findLastIndex((value) => value >= least) + 9];
}

/** `found` has the traces, or else why there are none. */
export function showCorrelations(found, pairs, { alerts = [] }, { span, coverage, works }) {
  byId("correlations-card").hidden = !pairs.length;
  offer(byId("pair"), pairs, pairs[0]);
  if (!found.traces) return blank(byId("correlations"), found.withheld ?? "");
  const [first, stop] = busyLags(found.traces);
  const lags = edgesOf(found.lags_s.slice(first, stop));
  const range = span ?? [found.spans_s[0][0], found.spans_s.at(-1)[1]];
  const plot = new Plot(byId("correlations"), { range, label: timeLabel(), time: true }, { range: ends(lags), label: "Lag (s)" }, { left: 58 }).clip();
  plot.box(plot.left, plot.top, plot.width, plot.height, "#ddd");
  found.spans_s.forEach((own, at) => plot.cells(own, lags, [found.traces[at].slice(first, stop)], (value) => diverging(value / 100)));
  for (const { start, end } of coverage.filter(({ state }) => state === "no_data")) { // an old column may span an outage
    plot.box(plot.x(seconds(start)), plot.top, plot.x(seconds(end)) - plot.x(seconds(start)), plot.height, "#ddd");
  }
  hatchWorks(plot.pen, works, plot.x, plot);
  for (const { time, severity } of alerts.filter(isOfGround)) {
    plot.line([seconds(time), seconds(time)], ends(lags), LEVEL_COLOURS[severity]);
  }
}

export function showComparison(canvas, { pairs, lags_s: lags, before, after }) {
  if (!pairs.length) return blank(canvas, "No pair had data");
  const [first, stop] = busyLags(before);
  const plot = new Plot(canvas, { range: ends(lags.slice(first, stop)), label: "Lag (s)" },
    { range: [pairs.length - 0.5, -0.7], label: "", ticks: [] }, { top: 22, left: 14 });
  plot.legend([["before", "#111"], ["after", "#d55e00"]]);
  plot.clip();
  pairs.forEach((name, at) => {
    plot.line(lags, before[at].map((value) => at - 0.38 * value), "#111", 1.3);
    plot.line(lags, after[at].map((value) => at - 0.38 * value), "#d55e00", 1.3);
    plot.text(name, plot.left + 5, plot.y(at - 0.5), "left");
  });
}
