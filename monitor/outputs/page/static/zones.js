// The zones: their levels, the site plan, and one zone's dv/v above its other instruments.
import { byId, element, fill, fixed, offer, picked, seconds, signed, withLevel } from "./dom.js";
import { drawNames, stationMap } from "./maps.js";
import { LINE_COLOURS } from "./plot.js";
import { showSeries } from "./series.js";
import { duration, when } from "./time.js";

const COLOURS = { green: "#0a7a33", amber: "#e08a00", red: "#b00020", unknown: "#666666" };
const SEVERITIES = { red: "critical", amber: "warning", unknown: "waiting", green: "good" }; // the worst first
const WHOLE_SITE = "whole site";
let picture = { source: null }; // the plan's image, which is fetched once

const worstFirst = (zones) => Object.keys(SEVERITIES).flatMap((level) => zones.filter((zone) => zone.level === level));

/** Fills the menu, and returns the zone that is chosen, or else the worst. Null stands for the whole site. */
export function chosenZone({ zones, instruments }) {
  const names = [...zones.map(({ name }) => name), ...(instruments.some(({ zone }) => zone === null) ? [WHOLE_SITE] : [])];
  offer(byId("zone-name"), names, worstFirst(zones)[0]?.name ?? WHOLE_SITE);
  byId("zone-card").hidden = !names.length;
  return zones.find(({ name }) => name === (picked("zone-name") || byId("zone-name").value)) ?? null;
}

export function showLevels({ zones, is_measuring: isMeasuring, end }) {
  byId("levels-card").hidden = !zones.length;
  byId("levels-title").textContent = isMeasuring || !end ? "Zones" : `Zones at ${when(seconds(end))}`;
  fill(byId("levels"), worstFirst(zones).map((zone) => {
    const reading = zone.percent === null ? "" : `${signed(zone.percent, 2)} ± ${fixed(Math.max(zone.error_percent, 0.01), 2)}%. `;
    const triggers = `Amber at -${zone.amber_percent}%, red at -${zone.red_percent}%.`;
    const words = `${zone.why ? `Because ${zone.why}. ` : ""}${reading}${triggers}${zone.since ? ` Since ${when(seconds(zone.since))}.` : ""}`;
    return withLevel(element("li", element("strong", `${zone.name}: ${zone.level}`), element("br"), words), SEVERITIES[zone.level]);
  }));
}

async function imageOf(corners) {
  const source = `api/plan.png?${new URLSearchParams({ deployment: byId("deployment").value, corners })}`;
  if (picture.source !== source) {
    const image = Object.assign(new Image(), { src: source });
    await image.decode();
    picture = { source, image };
  }
  return picture.image;
}

export async function showPlan({ outlines_m: outlines, lines_m: lines, corners_m: corners }, { stations, zones }) {
  byId("plan-card").hidden = !stations.length || !(zones.length || lines.length || corners);
  if (byId("plan-card").hidden) return;
  const image = corners && await imageOf(corners);
  const map = stationMap(byId("plan"), stations, {}, Object.values(outlines).flat());
  const plot = map.plot.clip();
  const columns = (points) => [0, 1].map((axis) => points.map((point) => point[axis]));
  if (image) plot.picture(image, corners);
  for (const line of lines) line.length > 1 ? plot.line(...columns(line), "#777", 1) : plot.dot(...line[0], 2, "#777");
  const drawn = worstFirst(zones).filter(({ name }) => outlines[name]?.length);
  for (const { name, level } of drawn.toReversed()) {
    plot.shape(...columns(outlines[name]), `${COLOURS[level]}55`);
    plot.line(...columns([...outlines[name], outlines[name][0]]), COLOURS[level]);
  }
  stations.forEach(({ name, problems }, at) => plot.dot(...map.places[at], stations.length <= 16 ? 4 : 2.5, problems.length ? "#fff" : "#111",
    { says: `${name}: ${problems.join(", ") || "no problem found"}` }));
  for (const { name, level } of drawn) {
    const [east, north] = columns(outlines[name]);
    plot.label(`${name}: ${level}`, (Math.min(...east) + Math.max(...east)) / 2, Math.max(...north));
  }
  drawNames(map, stations, () => false);
}

/** Draws a zone's dv/v with its triggers, and returns the caption. */
export function drawZone(holder, zone, { series }, axis) {
  const lines = [{ label: zone.name, points: series[0]?.points ?? [], field: "percent", error: "error_percent", colour: LINE_COLOURS[0] }];
  const levels = ["amber", "red"].map((level) => ({ value: -zone[`${level}_percent`], colour: COLOURS[level] }));
  showSeries(holder, { lines, levels, label: "dv/v (%)", including: [0, -1.15 * zone.red_percent], empty: "No reading in this time", ...axis });
  return `Against the zone's reference. Dashed: today's amber and red.${axis.works?.length ? " Hatched: planned works." : ""}`;
}

export function showZone(zone, readings, instruments, status, axis) {
  byId("zone-dvv").hidden = !zone;
  byId("zone-note").textContent = zone ? drawZone(byId("zone-dvv"), zone, readings, axis) : "";
  const own = status.instruments.filter((one) => one.zone === (zone?.name ?? null));
  while (byId("instruments").children.length > own.length) byId("instruments").lastChild.remove();
  own.forEach(({ name, unit, value, age_s: age }, at) => {
    if (!byId("instruments").children[at]) byId("instruments").append(element("div", element("h3"), Object.assign(element("div"), { className: "series low" })));
    const [title, holder] = byId("instruments").children[at].children;
    title.textContent = value === null ? `${name}: no reading yet` : `${name}: ${Number(value.toPrecision(8))} ${unit}, ${duration(age)} old`;
    const points = instruments.series.find(({ tags }) => tags.name === name)?.points ?? [];
    showSeries(holder, { lines: [{ label: name, points, field: "value", colour: LINE_COLOURS[3] }], label: unit, least: 0.01,
      empty: "No reading in this time", span: axis.span, works: axis.works, onZoom: axis.onZoom });
  });
}
