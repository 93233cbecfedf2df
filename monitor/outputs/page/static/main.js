// Polls the status, and fetches the other views only when there are new results or the user asks.
import { askForNext, showDeployments } from "./deployments.js";
import { byId } from "./dom.js";
import { showAlerts, showStations, showVerdict, showWarning, showWaveforms } from "./field.js";
import { showBands, showChange, showPlaces, showQuality, showWeather } from "./history.js";
import { showDispersion, showGather, showHv, showProfile } from "./survey.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 15000;
const picked = (id) => (byId(id).dataset.picked ? byId(id).value : "");
const scope = () => ({ scope: byId("scope").value });
const history = (measurement) => ["history", { measurement, hours: byId("hours").value }];
const VIEWS = [
  [showWaveforms, () => ["waveforms"]],
  [showDispersion, () => ["dispersion", scope()]],
  [showGather, () => ["gather", { ...scope(), source: picked("source") }]],
  [showHv, () => ["hv", { ...scope(), station: picked("hv-station") }]],
  [showProfile, () => ["profile"]],
  [showChange, () => history("dvv")],
  [(body) => showWeather(body, answers.get(showChange).body), () => history("weather")],
  [showBands, () => history("dvv_band")],
  [showPlaces, () => ["history", { measurement: "dvv_place", hours: 0.001 }]],
  [showQuality, () => history("gather")],
];

const answers = new Map();
let status = null;
let refreshing = Promise.resolve();

async function ask(route, query = {}, method = "GET") {
  const parameters = new URLSearchParams({ deployment: byId("deployment").value, ...query });
  const response = await fetch(`api/${route}?${parameters}`, { method, signal: AbortSignal.timeout(TIMEOUT_MS) });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function draw() {
  for (const card of document.querySelectorAll(".survey")) card.hidden = status.is_small_site;
  showStations(status.stations);
  for (const [show, { body }] of answers) show(body, status);
}

async function fetchNews() {
  try {
    const shown = status?.deployments.present;
    status = await ask("status");
    if (status.deployments.present !== shown) { // a view without results leaves its words as they were
      for (const words of document.querySelectorAll('[id$="-note"], #stations, #sesame')) words.replaceChildren();
    }
    showVerdict(status);
    showDeployments((byId("deployment").value ? await ask("status", { deployment: "" }) : status).deployments);
    showAlerts(status.alerts, (id) => ask(`alerts/${id}/ack`, {}, "POST").finally(refresh));
    for (const [show, request] of VIEWS) {
      const key = JSON.stringify([request(), status.revision, status.deployments.present]);
      if (answers.get(show)?.key !== key) answers.set(show, { key, body: await ask(...request()), fresh: true });
    }
  } catch (error) {
    showWarning(`Stale: no answer from the monitor (${error.message}).`);
    return;
  }
  if ([...answers.values()].some((answer) => answer.fresh)) draw();
  for (const answer of answers.values()) answer.fresh = false;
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
    refresh().then(() => status && draw());
  });
}
byId("next-deployment").addEventListener("submit", (event) => {
  event.preventDefault();
  askForNext((name) => ask("deployments/next", { name }, "POST")).finally(refresh);
});
window.addEventListener("resize", () => status && draw());
poll();
