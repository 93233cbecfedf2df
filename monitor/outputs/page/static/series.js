// Series over time, drawn by uPlot: with a read-out, and zoom by dragging across a plot.
import { element, fixed, seconds } from "./dom.js";
import { FONT, extent, hatchWorks } from "./plot.js";
import { isLocal, when } from "./time.js";
import uPlot from "./vendor/uplot.js";

const LEAST_DRAG_PX = 12;
// Each row has a minimum step between ticks in seconds, the usual label, and the labels at a new year, month and day.
const TIME_TICKS = [[31536000, "{YYYY}", null, null, null], [2419200, "{MMM}", "\n{YYYY}", null, null],
  [86400, "{D} {MMM}", "\n{YYYY}", null, null], [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}"],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM}", null, "\n{D} {MMM}"]].map((row) => [...row, null, null, null, 1]);
const SHADES = { no_data: "#00000030", blind: "#d9a40044", learning: "#3a7fc41c" };
const SHORTEST_BREAK = 0.001; // of the axis; a shorter gap is only shaded
const charts = new WeakMap();

/** Returns the gaps of a series that has no coverage: the intervals that are much longer than their neighbours. */
function pauses(times) {
  const lengths = times.slice(1).map((time, at) => time - times[at]);
  return lengths.flatMap((length, at) =>
    (length > 3 * Math.max(lengths[at - 1] ?? 0, lengths[at + 1] ?? 0) && lengths.length > 1 ? [[times[at], times[at + 1]]] : []));
}

/** Returns [times, values, lower edges, upper edges], with a null in each gap. */
function columnsOf({ points, field, error, unless, bars }, gaps) {
  const rows = points.map((point) => {
    const value = unless in point ? null : point[field] ?? null;
    return [seconds(point.time), value, ...[-1, 1].map((sign) => (value === null || !error ? null : value + sign * point[error]))];
  });
  if (!bars) rows.push(...(gaps ?? pauses(rows.map(([time]) => time))).map(([start]) => [start + 0.001, null, null, null]));
  rows.sort((one, other) => one[0] - other[0]);
  return [0, 1, 2, 3].map((column) => rows.map((row) => row[column]));
}

function drawBehind({ ctx, bbox: { left, top, width, height }, ...chart }, { coverage = [], levels = [], marks = [], sensors = [], works = [] }) {
  const x = (time) => chart.valToPos(time, "x", true);
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, top, width, height);
  ctx.clip();
  for (const { start, end, state } of coverage.filter((span) => span.state in SHADES)) {
    ctx.fillStyle = SHADES[state];
    ctx.fillRect(x(seconds(start)), top, Math.max(x(seconds(end)) - x(seconds(start)), 1), height);
  }
  hatchWorks(ctx, works, x, { left, top, width, height }, uPlot.pxRatio);
  const lines = [
    ...levels.map(({ value, colour }) => [[left, left + width], Array(2).fill(chart.valToPos(value, "y", true)), colour, 1, [5, 4]]),
    ...sensors.map(({ time }) => [Array(2).fill(x(seconds(time))), [top, top + height], "#7b3294", 1.5, [7, 3, 2, 3]]),
    ...marks.map(({ time, colour, dash = [] }) => [[x(time), x(time)], [top, top + height], colour, 2, dash])];
  for (const [xs, ys, colour, thickness, dash] of lines) {
    Object.assign(ctx, { strokeStyle: colour, lineWidth: thickness * uPlot.pxRatio });
    ctx.setLineDash(dash.map((length) => length * uPlot.pxRatio));
    ctx.beginPath();
    ctx.moveTo(xs[0], ys[0]);
    ctx.lineTo(xs[1], ys[1]);
    ctx.stroke();
  }
  ctx.restore();
}

/** Makes a touch show values as the mouse does, and a drag zoom. */
function followTouch(chart, zoom) {
  const place = (event) => Math.min(Math.max(event.clientX - chart.over.getBoundingClientRect().left, 0), chart.over.clientWidth);
  let from = null;
  const follow = (event) => {
    if (event.pointerType === "mouse") return;
    from ??= place(event);
    chart.setCursor({ left: place(event), top: 10 });
    chart.setSelect({ left: Math.min(from, place(event)), width: Math.abs(place(event) - from), height: chart.over.clientHeight }, false);
  };
  const end = (isDone) => (event) => {
    if (event.pointerType === "mouse") return;
    if (isDone) zoom(chart);
    chart.setSelect({ width: 0 }, false);
    from = null;
  };
  Object.assign(chart.over, { onpointerdown: follow, onpointermove: follow, onpointerup: end(true), onpointercancel: end(false) });
}

/**
 * A line is {label, points, field, colour}, and may name an `error` field. Points that have the field `unless` are left out.
 * `span` is [start, end] in seconds, and `coverage` is its stored spans. `levels` are {value, colour} and `marks` are {time, colour}.
 * `onZoom` is called with a span, or with null.
 */
export function showSeries(holder, options) {
  const { lines, label, span, range, least = 1, log = false, digits = 2, coverage, onZoom, empty } = options;
  const earlier = charts.get(holder);
  const cursor = earlier?.cursor.left >= 0 && { left: earlier.cursor.left, top: earlier.cursor.top };
  holder.style.minHeight = `${holder.offsetHeight}px`; // or the page would jump while it is redrawn
  earlier?.destroy();
  charts.delete(holder);
  const gaps = span && coverage?.filter(({ state }) => state === "no_data").map(({ start, end }) => [seconds(start), seconds(end)])
    .filter(([start, end]) => end - start > SHORTEST_BREAK * (span[1] - span[0]));
  const tables = lines.map((line) => columnsOf(line, gaps));
  const values = tables.flatMap((table) => table.slice(1).flat());
  holder.dataset.drawn = values.some(Number.isFinite) ? String(Number(holder.dataset.drawn || 0) + 1) : "";
  if (!holder.dataset.drawn && !span) {
    holder.style.minHeight = "";
    return holder.replaceChildren(element("p", empty));
  }

  const [times, ...columns] = uPlot.join([...tables, ...(span ? [[span]] : [])]); // the span's ends give an empty plot its axis
  const nearest = (chart, series, at) => {
    const own = chart.data[series];
    for (let step = 0; series && step < 8; step++) {
      for (const near of [at - step, at + step]) if (near in own && own[near] !== undefined) return near;
    }
    return at;
  };
  const zoom = (chart) => {
    const { left, width } = chart.select;
    if (onZoom && width >= LEAST_DRAG_PX) onZoom([left, left + width].map((pixel) => chart.posToVal(pixel, "x")));
  };
  const edge = { stroke: "#0000", points: { show: false }, class: "edge" };
  holder.replaceChildren();
  const chart = new uPlot({
    width: holder.clientWidth,
    height: parseFloat(getComputedStyle(holder).getPropertyValue("--height")),
    padding: [8, 20, 0, 0],
    tzDate: (time) => (isLocal() ? new Date(1000 * time) : uPlot.tzDate(new Date(1000 * time), "Etc/UTC")),
    scales: {
      x: { range: () => span ?? extent(times, 0, 60) },
      y: { range: () => range ?? extent([...values, ...(options.including ?? []), ...(holder.dataset.drawn ? [] : [0])], 0.08, least), distr: log ? 3 : 1 },
    },
    axes: [{ font: FONT, values: TIME_TICKS, space: 62, size: 50, stroke: "#111" },
      { font: FONT, label, labelFont: FONT, labelSize: 16, size: 54, space: 26, stroke: "#111", ...(log && { splits: [0.1, 1, 10, 100] }) }],
    series: [{ label: "Time", value: (_, time) => (time === null ? "–" : when(time)) }, ...lines.flatMap((line, at) => [{
      label: line.label, stroke: line.colour, fill: line.bars ? line.colour : undefined, width: line.bars ? 0 : 1.6,
      paths: line.bars ? uPlot.paths.bars({ size: [0.9, 12, 1] }) : undefined,
      points: { show: !line.bars && line.points.length < 50, size: 4 },
      value: (_, value, series, index) => fixed(value, digits) +
        (line.error && Number.isFinite(value) ? ` ± ${fixed(columns[3 * at + 2][index] - value, digits)}` : ""),
    }, edge, edge])],
    bands: lines.flatMap(({ error, colour }, at) => (error ? [{ series: [3 * at + 3, 3 * at + 2], fill: `${colour}2a` }] : [])),
    cursor: { y: false, dataIdx: nearest, points: { show: false }, drag: { setScale: false }, bind: { dblclick: () => () => onZoom?.(null) } },
    hooks: { drawAxes: [(drawn) => drawBehind(drawn, options)], setSelect: [zoom] },
  }, [times, ...columns], holder);
  charts.set(holder, chart);
  if (!holder.dataset.drawn) chart.over.append(Object.assign(element("p", empty), { className: "empty" }));
  followTouch(chart, zoom);
  if (cursor) chart.setCursor(cursor);
  holder.style.minHeight = "";
}
