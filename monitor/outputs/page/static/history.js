// Results over time: velocity change and gather quality.
import { byId, fixed, offer, seconds, utc } from "./dom.js";
import { LINE_COLOURS, Plot, blank, extent } from "./plot.js";

const QUALITY = [["rms_ratio", "RMS ratio (low is good)"], ["taup_concentration", "Tau-p concentration"],
  ["convergence", "Convergence"], ["fk_sharpness", "F-K sharpness"], ["symmetry", "Symmetry"]];
const WEATHER = { temperature_c: "Temperature (°C)", rain_mm: "Rain (mm)", water_level_m: "Water level (m)" };
const times = (points) => points.map((point) => seconds(point.time));
const timeAxis = (points) => ({ range: extent(times(points), 0.01, 60), label: "Time (UTC)", time: true });
const edges = (points) => [-1, 1].map((sign) => points.map((point) => point.percent + sign * point.error_percent));
const changeAxis = (points) => ({ range: extent([0, ...edges(points).flat()], 0.08, 0.5), label: "dv/v (%)" });

function reach({ sensitivity_percent: smallest }) {
  if (smallest === undefined) return "";
  return smallest < 100 ? `A step of ${fixed(smallest, 1)}% would be found. ` : "No change would be found now. ";
}

function drawChange(plot, points, colour) {
  plot.band(times(points), ...edges(points), `${colour}2a`);
  plot.line(times(points), points.map((point) => point.percent), colour);
}

export function showChange({ series }, { baseline, reference_period: period }) {
  const points = (series[0]?.points ?? []).filter((point) => "percent" in point);
  const last = points.at(-1);
  byId("dvv-note").textContent = !last ? "" : `${fixed(last.percent, 2)} ± ${fixed(last.error_percent, 2)}% at ` +
    `${utc(last.time)}. ${reach(series[0].points.at(-1))}Negative is slower. ` +
    (period ? `Zero is the mean from ${utc(period[0])} to ${utc(period[1])}. ` : "") +
    "Hollow points are held: a new source may have caused them, or they are not yet confirmed.";
  if (!last) {
    const learning = baseline && !baseline.learned;
    const minutes = learning && `${fixed(baseline.recorded_s / 60)} of ${fixed(baseline.needed_s / 60)} min`;
    return blank(byId("dvv"), learning ? `Learning the baseline: ${minutes}` : "No reading yet");
  }
  const plot = new Plot(byId("dvv"), timeAxis(points), changeAxis(points)).clip();
  drawChange(plot, points, LINE_COLOURS[0]);
  for (const point of points) {
    if (point.held || points.length < 60) plot.dot(seconds(point.time), point.percent, 3, point.held ? "#fff" : LINE_COLOURS[0]);
  }
}

export function showWeather({ series }, { series: [change] }) {
  byId("weather-card").hidden = !series.length;
  if (!series.length) return;
  const names = series.map(({ tags }) => WEATHER[tags.quantity]);
  offer(byId("quantity"), names, names[0]);
  const { tags, points } = series.find((one) => WEATHER[one.tags.quantity] === byId("quantity").value) ?? series[0];
  const [axis, values] = [timeAxis(change?.points ?? points), points.map((point) => point.value)];
  const isRain = tags.quantity === "rain_mm";
  const range = extent(isRain ? [0, ...values] : values, 0.05, 1);
  const plot = new Plot(byId("weather"), axis, { range, label: WEATHER[tags.quantity] }).clip();
  if (!isRain) return plot.line(times(points), values, LINE_COLOURS[1]);
  times(points).forEach((time, at) => plot.line([time, time], [0, values[at]], LINE_COLOURS[0]));
}

export function showBands({ series }) {
  if (!series.length) return blank(byId("bands"), "No reading yet");
  const all = series.flatMap((band) => band.points);
  const plot = new Plot(byId("bands"), timeAxis(all), changeAxis(all), { top: 38 });
  const colour = (at) => LINE_COLOURS[at % LINE_COLOURS.length];
  plot.legend(series.slice(0, 6).map(({ points: [{ low_hz: low, high_hz: high, depth_m: depth }] }, at) =>
    [`${fixed(low)}–${fixed(high)} Hz${depth ? `, ~${fixed(depth, depth < 3 ? 1 : 0)} m` : ""}`, colour(at)]));
  plot.clip();
  series.forEach((band, at) => drawChange(plot, band.points, colour(at)));
}

export function showPlaces({ series }, { stations }) {
  const order = stations.map((station) => station.name);
  const latest = series.map(({ tags, points }) => ({ station: tags.station, ...points.at(-1) }))
    .sort((a, b) => order.indexOf(a.station) - order.indexOf(b.station));
  if (!latest.length) return blank(byId("places"), "No reading yet");
  const ticks = latest.map(({ station }, at) => [at, station.split(".").at(-1)]);
  const plot = new Plot(byId("places"), { range: [-0.6, latest.length - 0.4], label: "Ground around station", ticks },
    changeAxis(latest));
  latest.forEach(({ percent, error_percent: error }, at) => {
    plot.band([at - 0.35, at + 0.35], [0, 0], [percent, percent], percent < 0 ? "#d55e00" : "#0072b2");
    plot.line([at, at], [percent - error, percent + error], "#000", 1);
  });
}

export function showQuality({ series }) {
  if (!series.length) return blank(byId("quality"), "No gather yet");
  const { points } = series[0];
  const plot = new Plot(byId("quality"), timeAxis(points), { range: [0, 1.05], label: "Ratio" }, { top: 38 });
  plot.legend(QUALITY.map(([, label], at) => [label, LINE_COLOURS[at]]));
  plot.clip();
  QUALITY.forEach(([field], at) => plot.line(times(points), points.map((point) => point[field]), LINE_COLOURS[at]));
}
