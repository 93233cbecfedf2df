// Polls the status, and fetches what the open view shows only when there are new results or the user asks.
import { showEvidence, showHead, showMissing, spanAround, zoneOf } from "./alert.js";
import { showAlerts } from "./alerts.js";
import { askForNext, showDeployments } from "./deployments.js";
import { byId, picked, seconds } from "./dom.js";
import { showStations, showVerdict, showWaveforms } from "./field.js";
import { showCorrelations, showImage, showTimeLapse } from "./images.js";
import { showLost, showSituation } from "./situation.js";
import { showDispersion, showGather, showHv, showProfile, showQuality } from "./survey.js";
import { iso } from "./time.js";
import { alertedPlace, showBands, showChange, showPlaces, showWeather } from "./watch.js";
import { showLog, showWorks, watchWorksForm } from "./works.js";
import { chosenZone, showLevels, showPlan, showZone } from "./zones.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 15000;

let status = null;
let answeredAt = 0;
let zoomed = null; // the span of time that the user has zoomed to, which overrides the menu
let opening = null; // the view of the worst concern when the page was opened
let answers = new Map(); // the API's answers by address, kept until there are new results
let drawn = null; // what the view was last drawn from
let isLost = false; // whether the last refresh failed: "good" then waits until the view is up to date too
let refreshing = Promise.resolve();

class Refusal extends Error {}
class NoAnswer extends Error {}

async function ask(route, query = {}, method = "GET") {
  const parameters = new URLSearchParams({ deployment: byId("deployment").value, ...query });
  const response = await fetch(`api/${route}?${parameters}`, { method, signal: AbortSignal.timeout(TIMEOUT_MS) })
    .catch((error) => { throw new NoAnswer(error.message); });
  const body = await response.json() // a proxy answers for a stopped monitor with a page of its own
    .catch((error) => { throw new NoAnswer(response.ok ? error.message : `HTTP ${response.status}`); });
  if (!response.ok) throw new (response.status === 400 ? Refusal : Error)(body.error);
  return body;
}

/** Each of `wanted` is [route, query], or nothing. */
async function askOnce(wanted) {
  const known = answers; // a change of deployment may replace `answers` while the requests are under way
  const bodies = await Promise.all(Object.values(wanted).map(async (request) => {
    const key = JSON.stringify(request);
    if (request && !known.has(key)) known.set(key, await ask(...request));
    return request && known.get(key);
  }));
  return Object.fromEntries(Object.keys(wanted).map((name, at) => [name, bodies[at]]));
}

/** A span is kept within the recording. With null, the menu's "all time" applies. */
function zoomTo(span) {
  const within = span && [Math.max(span[0], seconds(status.start)), Math.min(span[1], seconds(status.now))];
  if (within && !(within[1] - within[0] >= 1)) return;
  zoomed = within;
  byId("hours").value = span ? "zoom" : "Infinity";
  refresh();
}

function spanShown() {
  if (zoomed || !status.now) return zoomed ?? undefined;
  const [start, end] = [seconds(status.start), seconds(status.now)];
  return [Math.max(start, end - 3600 * Number(byId("hours").value)), end];
}

/** Fetches the facts of a span, and returns them with what every plot over time needs. A span that reaches the present has no end. */
async function periodOf(span) {
  const query = span && { start: iso(span[0]), ...(span[1] < seconds(status.now) && { end: iso(span[1]) }) };
  const { period } = await askOnce({ period: ["period", query] });
  return { period, axis: { span, coverage: period.coverage?.spans ?? [], sensors: period.sensor_changes ?? [], works: period.works ?? [], onZoom: zoomTo } };
}

const history = (measurement, span, more = {}) => ["history", { measurement, ...(span && { start: iso(span[0]), end: iso(span[1] + 1) }), ...more }];

/** The monitor keeps its clearest pairs ready. Any other pair, and any span that the user chose, is read from the store. */
async function correlationsOf(span) {
  const { recent, all } = await askOnce({ recent: ["correlations", { pair: picked("pair") }], all: ["correlations/pairs"] });
  const [pairs, pair] = [[...recent.pairs ?? [], ...all.pairs], picked("pair") || recent.pair];
  const isWhole = !zoomed && byId("hours").value === "Infinity";
  if (!span || !all.pairs.length || !pair || (isWhole && pair === recent.pair)) return [recent, pairs];
  const { found } = await askOnce({ found: ["correlations/stored", { pair, start: iso(span[0]), end: iso(span[1]) }] });
  return [found.withheld && pair === recent.pair ? recent : found, pairs];
}

const VIEWS = {
  async watch() {
    showLevels(status);
    const span = spanShown();
    const { period, axis } = await periodOf(span);
    const station = alertedPlace(period);
    showChange(await askOnce({ array: history("dvv", span), place: station && history("dvv_place", span, { station }) }), period, status, axis);
    showAlerts(period, status);
    showWorks(period, status);
    const zone = chosenZone(status);
    const got = await askOnce({
      weather: history("weather", span), bands: history("dvv_band", span), places: history("dvv_place", null, { hours: 0.001 }),
      lapse: ["time_lapse"], plan: ["plan"], zone: zone && history("zone", span, { zone: zone.name }),
      instruments: status.instruments.length && history("instrument", span),
    });
    showZone(zone, got.zone, got.instruments, status, axis);
    await showPlan(got.plan, status);
    showWeather(got.weather, axis);
    showBands(got.bands, status, axis);
    showPlaces(got.places, status);
    showTimeLapse(got.lapse, status);
    showCorrelations(...await correlationsOf(span), period, axis);
  },

  async survey() {
    showVerdict(status);
    showStations(status);
    const scope = byId("scope").value;
    const got = await askOnce({
      waveforms: ["waveforms"], dispersion: ["dispersion", { scope }], gather: ["gather", { scope, source: picked("source") }],
      hv: ["hv", { scope, station: picked("hv-station") }], profile: ["profile"], image: ["image"], quality: history("gather"),
    });
    showWaveforms(got.waveforms);
    showHv(got.hv, status);
    if (status.is_small_site) return;
    showProfile(got.profile, status);
    showImage(got.image, status);
    showDispersion(got.dispersion);
    showGather(got.gather, status);
    const { axis } = await periodOf(status.now ? [seconds(status.start), seconds(status.now)] : undefined);
    showQuality(got.quality, { span: axis.span, works: axis.works, coverage: axis.coverage.filter(({ state }) => state === "no_data") });
  },

  async alert(id) {
    let evidence;
    try {
      evidence = await ask(`alerts/${id}`);
    } catch (error) {
      if (error instanceof Refusal) return showMissing(error.message);
      throw error;
    }
    showHead(evidence);
    const [span, station] = [zoomed ?? spanAround(evidence, status), evidence.alert.finding.worst_place];
    const got = await askOnce({
      array: history("dvv", span), place: station && history("dvv_place", span, { station }),
      zone: zoneOf(evidence.alert, status) && history("zone", span, { zone: evidence.alert.zones[0] }),
      noise: history("noise", span), gate: history("gate", span),
    });
    const isRecorded = span[1] > seconds(status.start) && span[0] < seconds(status.now); // it may be of an earlier deployment
    showEvidence(evidence, got, status, isRecorded ? (await periodOf(span)).axis : { span, coverage: [] });
  },
};

function route() {
  const [, name, id] = location.hash.match(/^#(watch|survey|alert(?=\/\w+$))\/?(\w*)$/) ?? [];
  return { name: name ?? opening, id };
}

async function showView() {
  const { name, id } = route();
  for (const view of document.querySelectorAll("main")) view.hidden = view.id !== name;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
  byId("whole").hidden = !zoomed;
  const choices = [...document.querySelectorAll("select")].map((select) => select.id === "zone" || select.dataset.picked ? select.value : "");
  const basis = JSON.stringify([name, id, zoomed, choices, innerWidth, { ...status, age_s: 0, stale_cause: 0, zones: status.zones.map(({ level }) => level) }]);
  if (basis === drawn) return;
  await VIEWS[name](id);
  drawn = basis;
}

async function fetchNews() {
  try {
    const earlier = status;
    [status, answeredAt] = [await ask("status"), Date.now() / 1000];
    const news = ({ revision, now, deployments, alerts, works, instruments }) =>
      JSON.stringify([revision, now, deployments.present, alerts, works, instruments.map(({ time }) => time)]);
    if (!earlier || news(earlier) !== news(status)) answers = new Map();
    if (status.deployments.present !== earlier?.deployments.present) { // a view without results would keep the last deployment's text
      for (const words of document.querySelectorAll('.note[id$="-note"], #stations, #sesame')) words.replaceChildren();
      delete byId("source").dataset.picked; // a station that this array lacks would be refused
      [zoomed, byId("hours").value] = [null, "Infinity"];
    }
    opening ??= status.situation[0].view;
    if (!isLost) showSituation(status);
    showDeployments((byId("deployment").value ? await ask("status", { deployment: "" }) : status).deployments);
    const you = await ask("you");
    document.body.classList.toggle("is-operator", you.role === "operator");
    byId("you").textContent = you.name ? ` · ${you.name} (${you.role})` : "";
    await showView();
    if (route().name === "watch") showLog(await ask("log"));
    if (isLost) showSituation(status);
    isLost = false;
  } catch (error) {
    isLost = true;
    drawn = null;
    showLost(error.message, !(error instanceof NoAnswer), status, answeredAt);
  }
}

function refresh() {
  refreshing = refreshing.then(fetchNews, fetchNews);
  return refreshing;
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

for (const select of document.querySelectorAll("select")) {
  select.addEventListener("change", () => {
    select.dataset.picked = "yes";
    if (select.id === "hours") zoomed = null;
    if (select.id === "deployment") [answers, drawn] = [new Map(), null];
    if (select.id === "zone") localStorage.setItem("zone", select.value);
    refresh();
  });
}
for (const [id, way] of [["earlier", -1], ["later", 1]]) {
  byId(id).addEventListener("click", () => {
    const span = status && spanShown();
    if (span) zoomTo(span.map((time) => time + (way * (span[1] - span[0])) / 2));
  });
}
byId("whole").addEventListener("click", () => zoomTo(null));
byId("acknowledge").addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await ask(`alerts/${route().id}/ack`, { note: byId("ack-note").value }, "POST");
    [byId("ack-note").value, byId("ack-answer").textContent, drawn] = ["", "", null];
  } catch (error) {
    byId("ack-answer").textContent = `It was not acknowledged: ${error.message}`;
  }
  refresh();
});
byId("next-deployment").addEventListener("submit", (event) => {
  event.preventDefault();
  askForNext((name) => ask("deployments/next", { name }, "POST")).finally(refresh);
});
watchWorksForm((name, query) => ask(name, query, "POST").finally(() => {
  [answers, drawn] = [new Map(), null];
  refresh();
}));
window.addEventListener("hashchange", () => {
  [byId("ack-note").value, byId("ack-answer").textContent] = ["", ""];
  window.scrollTo(0, 0);
  zoomTo(null);
});
window.addEventListener("resize", refresh);
document.addEventListener("visibilitychange", refresh);
window.history.scrollRestoration = "manual";
byId("zone").value = localStorage.getItem("zone") ?? "utc";
poll();
