// Axes, lines and images on a canvas, with a read-out under the pointer.
import { byId, fixed, seconds } from "./dom.js";
import { clock, offsetS, when } from "./time.js";

export const LINE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00"];
// Viridis (van der Walt and Smith, CC0), at nine even steps.
const VIRIDIS = [[68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140], [40, 174, 128],
  [94, 201, 98], [173, 220, 48], [253, 231, 37]];
export const FONT = "13px system-ui, sans-serif";
const FINGER_PX = 14; // a dot answers a touch from so far
const TIME_STEPS_S = [5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 10800, 21600, 43200, 86400, 172800,
  604800, 1209600, 2592000, 7776000, 31536000];

export function viridis(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (VIRIDIS.length - 1);
  const [low, high] = [VIRIDIS[Math.floor(place)], VIRIDIS[Math.floor(place) + 1]];
  return low.map((value, at) => Math.round(value + (high[at] - value) * (place % 1)));
}

/** A colour scale that is red at -1, white at 0 and blue at 1. */
export function diverging(share) {
  const [end, part] = [share < 0 ? [178, 24, 43] : [33, 102, 172], Math.min(Math.abs(share), 1)];
  return end.map((value) => Math.round(255 + (value - 255) * part));
}

export const ends = (values) => [values[0], values.at(-1)];

/** Returns the edges of the cells that have these centres. */
export function edgesOf(middles) {
  const half = middles.length > 1 ? [middles[1] - middles[0], middles.at(-1) - middles.at(-2)].map((step) => step / 2) : [1, 1];
  return [middles[0] - half[0], ...middles.slice(1).map((value, at) => (value + middles[at]) / 2), middles.at(-1) + half[1]];
}

export function extent(values, margin = 0, least = 1e-9) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  const pad = Math.max((high - low) * margin, (least - (high - low)) / 2);
  return [low - pad, high + pad];
}

const hideReadout = () => { byId("readout").hidden = true; };
window.addEventListener("scroll", hideReadout);
window.addEventListener("hashchange", hideReadout);

function prepare(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = FONT;
  canvas.onpointermove = canvas.onpointerdown = null;
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && hideReadout();
  return { pen, width, height };
}

/** Hatches the times of planned works. `x` turns seconds into pixels. */
export function hatchWorks(pen, works, x, { left, top, width, height }, ratio = 1) {
  pen.save();
  pen.beginPath();
  for (const { start, end } of works) pen.rect(x(seconds(start)), top, Math.max(x(seconds(end)) - x(seconds(start)), 2), height);
  pen.clip();
  pen.beginPath();
  for (let from = left - height; from < left + width; from += 9 * ratio) {
    pen.moveTo(from, top + height);
    pen.lineTo(from + height, top);
  }
  [pen.strokeStyle, pen.lineWidth] = ["#8a6a3a66", ratio];
  pen.setLineDash([]);
  pen.stroke();
  pen.restore();
}

export function blank(canvas, message) {
  const { pen, width, height } = prepare(canvas);
  [pen.textAlign, pen.fillStyle] = ["center", "#444"];
  pen.fillText(message, width / 2, height / 2, width - 10);
  canvas.dataset.drawn = "";
}

/** Whether its labels need more room, as map coordinates do. */
const isLong = ({ range, time }) => !time && Math.abs(range[0]) > 1e4;

function ticks(axis, most) {
  if (axis.ticks) return axis.ticks.filter((_, at) => at % Math.ceil(axis.ticks.length / most) === 0);
  const [low, high] = [Math.min(...axis.range), Math.max(...axis.range)];
  const label = (value) => [value, String(Number(value.toPrecision(10)))];
  if (axis.log && high / low > 4) {
    const decades = [0.01, 0.1, 1, 10, 100, 1000].flatMap((decade) => [decade, 2 * decade, 5 * decade]);
    return decades.filter((value) => value >= low && value <= high).map(label);
  }
  const rough = (high - low) / most;
  const steps = axis.time ? TIME_STEPS_S : [1, 2, 5, 10].map((step) => step * 10 ** Math.floor(Math.log10(rough)));
  const step = steps.find((candidate) => candidate >= rough) ?? steps.at(-1);
  const values = [];
  const shift = axis.time ? offsetS(low) : 0;
  for (let count = Math.ceil((low + shift) / step); count * step - shift <= high; count++) values.push(count * step - shift);
  if (!axis.time) return values.map(label);
  const [first, stop] = step >= 7776000 ? [0, 7] : step >= 86400 ? [5, 10] : [11, step < 60 ? 19 : 16];
  return values.map((value) => [value, clock(value).slice(first, stop)]);
}

/** An axis is {range, label, log?, time?, ticks?}. With `square`, both axes have the same scale. */
export class Plot {
  constructor(canvas, xAxis, yAxis, { square = false, left = 52, top = 8 } = {}) {
    const { pen, width, height } = prepare(canvas);
    left += isLong(yAxis) ? 34 : 0;
    Object.assign(this, { pen, left, top, width: width - left - (xAxis.time ? 28 : 14), height: height - top - 40 });
    if (square) {
      const perPixel = Math.max(...[[xAxis, this.width], [yAxis, this.height]]
        .map(([{ range }, size]) => (range[1] - range[0]) / size));
      for (const [axis, size] of [[xAxis, this.width], [yAxis, this.height]]) {
        const middle = (axis.range[0] + axis.range[1]) / 2;
        axis.range = [middle - (perPixel * size) / 2, middle + (perPixel * size) / 2];
      }
    }
    const share = ({ range, log }) => {
      const scale = log ? Math.log : (value) => value;
      return (value) => (scale(value) - scale(range[0])) / (scale(range[1]) - scale(range[0]));
    };
    const [across, up] = [share(xAxis), share(yAxis)];
    this.x = (value) => left + across(value) * this.width;
    this.y = (value) => top + (1 - up(value)) * this.height;
    this.#drawAxes(xAxis, yAxis);
    canvas.onpointermove = canvas.onpointerdown = (event) => this.#readOut(event, xAxis, yAxis);
    canvas.dataset.drawn = String(Number(canvas.dataset.drawn || 0) + 1);
  }

  /** Functions that take a pixel and describe what is drawn there. */
  #probes = [];
  #dots = [];
  #curve = null;
  #labels = [];

  #readOut({ offsetX, offsetY, clientX, clientY }, xAxis, yAxis) {
    const shares = [(offsetX - this.left) / this.width, 1 - (offsetY - this.top) / this.height];
    if (shares.some((share) => share < 0 || share > 1)) return hideReadout();
    const lines = [xAxis, yAxis].map(({ range: [from, to], log, time, label, ticks: named }, at) => {
      const value = log ? from * (to / from) ** shares[at] : from + (to - from) * shares[at];
      if (named) return named.find(([place]) => Math.abs(place - value) <= 0.5)?.[1];
      return time ? when(value) : `${label} ${isLong({ range: [from] }) ? fixed(value, 1) : Number(value.toPrecision(3))}`;
    });
    const box = Object.assign(byId("readout"), { hidden: false });
    const ofPlace = [this.#probes.map((probe) => probe(offsetX, offsetY)).findLast(Boolean), ...lines].filter(Boolean).join("\n");
    box.textContent = this.#nearestDot(offsetX, offsetY) ?? this.#curve?.(offsetX, offsetY) ?? ofPlace;
    box.style.left = `${Math.max(Math.min(clientX + 14, innerWidth - box.offsetWidth - 4), 0)}px`;
    box.style.top = `${Math.max(clientY - box.offsetHeight - 14, 0)}px`;
  }

  #nearestDot(across, down) {
    const distance = ({ x, y }) => Math.hypot(across - x, down - y);
    return this.#dots.filter((dot) => distance(dot) < Math.max(dot.radius + 3, FINGER_PX)).sort((one, other) => distance(one) - distance(other))[0]?.says;
  }

  /** Makes the read-out give a curve's own value. `says(index)` describes the sample nearest to the pointer along the `axis`, "x" or "y". */
  readsCurve(axis, places, says) {
    this.#curve = (across, down) => {
      const distances = places.map((place) => Math.abs(this[axis](place) - (axis === "x" ? across : down)));
      return says(distances.indexOf(Math.min(...distances)));
    };
  }

  #drawAxes(xAxis, yAxis) {
    const { pen, left, top, width, height } = this;
    pen.textBaseline = "middle";
    for (const [value, label] of ticks(xAxis, width / (xAxis.time || isLong(xAxis) ? 80 : 55))) {
      this.box(this.x(value), top, 1, height, "#e2e2e2");
      this.text(label, this.x(value), top + height + 11);
    }
    for (const [value, label] of ticks(yAxis, height / (yAxis.ticks ? 14 : 36))) {
      if (!yAxis.ticks) this.box(left, this.y(value), width, 1, "#e2e2e2");
      this.text(label, left - 4, this.y(value), "right", left - 6);
    }
    this.text(xAxis.label, left + width / 2, top + height + 30);
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text(yAxis.label, -(top + height / 2), 8);
    pen.restore();
    pen.strokeStyle = "#111";
    pen.strokeRect(left, top, width, height);
  }

  /** Clips everything that is drawn afterwards to the frame. */
  clip() {
    this.pen.beginPath();
    this.pen.rect(this.left, this.top, this.width, this.height);
    this.pen.clip();
    return this;
  }

  box(x, y, width, height, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(x, y, width, height);
  }

  text(words, x, y, align = "center", room = undefined) {
    [this.pen.fillStyle, this.pen.textAlign] = ["#111", align];
    this.pen.fillText(words, x, y, room);
  }

  /** Puts a label beside a point, inside the frame and clear of earlier labels. If there is no room, it is left out. */
  label(words, x, y) {
    const half = this.pen.measureText(words).width / 2 + 2;
    const middle = Math.min(Math.max(this.x(x), this.left + half), this.left + this.width - half);
    const row = [-18, 19, -33, 34].map((lift) => this.y(y) + lift).find((level) =>
      level > this.top + 7 && level < this.top + this.height - 7 &&
      this.#labels.every((other) => Math.abs(other.level - level) >= 14 || Math.abs(other.middle - middle) >= other.half + half));
    if (row === undefined) return;
    this.#labels.push({ middle, half, level: row });
    this.text(words, middle, row);
  }

  #trace(xs, ys) {
    this.pen.beginPath();
    let broken = true;
    xs.forEach((x, at) => {
      if (Number.isFinite(ys[at])) this.pen[broken ? "moveTo" : "lineTo"](this.x(x), this.y(ys[at]));
      broken = !Number.isFinite(ys[at]);
    });
  }

  line(xs, ys, colour, width = 2, dash = []) {
    this.#trace(xs, ys);
    [this.pen.strokeStyle, this.pen.lineWidth] = [colour, width];
    this.pen.setLineDash(dash);
    this.pen.stroke();
    this.pen.setLineDash([]);
  }

  shape(xs, ys, colour) {
    this.#trace(xs, ys);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  band(xs, lows, highs, colour) {
    this.shape([...xs, ...[...xs].reverse()], [...lows, ...[...highs].reverse()], colour);
  }

  dot(x, y, radius, fill, { outline = "#111", says } = {}) {
    if (says) this.#dots.push({ x: this.x(x), y: this.y(y), radius, says });
    this.pen.beginPath();
    this.pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
    [this.pen.fillStyle, this.pen.strokeStyle, this.pen.lineWidth] = [fill, outline, 1];
    this.pen.fill();
    this.pen.stroke();
  }

  /** `values[i][j]`, from 0 to 1, belongs at `xs[i]` and at `ys[j]`, which are evenly spaced and rising. */
  image(xs, ys, values) {
    const picture = new ImageData(Math.round(this.width), ys.length);
    const columns = xs.map((x) => this.x(x) - this.left);
    for (let pixel = 0, at = 0; pixel < picture.width; pixel++) {
      while (at < xs.length - 2 && columns[at + 1] < pixel) at++;
      const share = Math.min(Math.max((pixel - columns[at]) / (columns[at + 1] - columns[at]), 0), 1);
      ys.forEach((_, row) => {
        const colour = viridis(values[at][row] * (1 - share) + values[at + 1][row] * share);
        picture.data.set([...colour, 255], 4 * ((ys.length - 1 - row) * picture.width + pixel));
      });
    }
    const sheet = Object.assign(document.createElement("canvas"), { width: picture.width, height: picture.height });
    sheet.getContext("2d").putImageData(picture, 0, 0);
    this.pen.drawImage(sheet, this.left, this.y(ys.at(-1)), this.width, this.y(ys[0]) - this.y(ys.at(-1)));
  }

  /** `corners` are the places of the image's top left, top right and bottom left. */
  picture(image, corners) {
    const [[x, y], right, bottom] = corners.map(([east, north]) => [this.x(east), this.y(north)]);
    this.pen.save();
    this.pen.transform(right[0] - x, right[1] - y, bottom[0] - x, bottom[1] - y, x, y);
    this.pen.drawImage(image, 0, 0, 1, 1);
    this.pen.restore();
  }

  /** `values[i][j]` fills `xEdges[i]` to `[i + 1]` and `yEdges[j]` to `[j + 1]`; null is grey. */
  cells(xEdges, yEdges, values, colour, says) {
    const [xs, ys] = [xEdges.map((x) => Math.round(this.x(x))), yEdges.map((y) => Math.round(this.y(y)))];
    values.forEach((column, i) => column.forEach((value, j) =>
      this.box(xs[i], ys[j], xs[i + 1] - xs[i], ys[j + 1] - ys[j], value === null ? "#ccc" : `rgb(${colour(value, i, j)})`)));
    const within = (edges, at) => edges.findIndex((edge, next) => (at - edge) * (at - edges[next + 1]) <= 0);
    this.#probes.push((across, down) => {
      const [i, j] = [within(xs, across), within(ys, down)];
      return says && Number.isFinite(values[i]?.[j]) && says(values[i][j], i, j);
    });
  }

  frame([x0, x1], [y0, y1], colour) {
    this.line([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], colour, 2.5);
  }

  /** Draws a colour bar above the frame. `colour` takes a share from 0 to 1. */
  colourBar(colour, low, high) {
    const [start, width] = [this.left + this.width / 2 - 60, 120];
    for (let at = 0; at < width; at++) this.box(start + at, 5, 1.5, 12, `rgb(${colour(at / width)})`);
    this.text(low, start - 6, 12, "right");
    this.text(high, start + width + 6, 12, "left");
    return this;
  }

  /** A colour bar for `diverging`, from `-most` to `most` percent. */
  changeBar(most, digits = 0) {
    return this.colourBar((share) => diverging(2 * share - 1), `-${fixed(most, digits)}%`, `+${fixed(most, digits)}%`);
  }

  /** Draws a legend above the frame. */
  legend(entries) {
    const columnWidth = (this.left + this.width) / entries.length;
    entries.forEach(([label, colour], at) => {
      const [x, y] = [4 + at * columnWidth, 9];
      this.box(x, y - 2, 12, 4, colour);
      this.text(label, x + 15, y, "left", columnWidth - 20);
    });
  }
}
