// Planned works, with the form that adds some, and the log.
import { byId, element, fill, offer, seconds } from "./dom.js";
import { isLocal, timeLabel, when, withTimes } from "./time.js";

const WHOLE_SITE = "the whole site";
const span = ({ start, end }) => `${when(seconds(start))} to ${when(seconds(end))}`;

/** Lists the works in the time shown, and those that are still to come. */
export function showWorks({ works: past = [] }, status) {
  const all = [...new Map([...past, ...status.works].map((one) => [one.id, one])).values()];
  fill(byId("works"), all.length ? all.toReversed().map((one) => {
    const words = ` ${span(one)}, ${one.zones.join(", ") || WHOLE_SITE}.${one.expect ? ` They expect ${one.expect} ground.` : ""} Added by ${one.by}. `;
    const cancel = Object.assign(element("button", "Cancel"), { className: "of-operator", value: one.id });
    return element("li", element("strong", one.note), words, one.by === "the site file" ? "" : cancel);
  }) : [element("li", "There are none in the time shown, or to come.")]);
  offer(byId("works-zone"), [WHOLE_SITE, ...status.zones.map(({ name }) => name)], WHOLE_SITE);
  byId("works-clock").textContent = `${timeLabel()}.`;
}

export function showLog({ log }) {
  fill(byId("log"), log.length ? log.toReversed().map(({ time, who, what, why }) =>
    element("li", element("strong", `${when(seconds(time))}, ${who}`), " ", withTimes(what), " ", element("em", why))) : [element("li", "It is empty.")]);
}

/** `send(route, query)` posts to the API, and shows the result. */
export function watchWorksForm(send) {
  const post = (route, query) => send(route, query).then(() => "", (error) => `It was not done: ${error.message}`)
    .then((answer) => { byId("works-answer").textContent = answer; return !answer; });
  byId("add-works").addEventListener("submit", async (event) => {
    event.preventDefault();
    const [start, end] = ["works-start", "works-end"].map((id) => new Date(byId(id).value + (isLocal() ? "" : "Z")).toISOString());
    const zones = byId("works-zone").selectedIndex ? byId("works-zone").value : "";
    const query = { start, end, zones, note: byId("works-words").value, expect: byId("works-expect").value, new_reference: byId("works-reference").checked };
    if (await post("works", query)) event.target.reset();
  });
  byId("works").addEventListener("click", ({ target }) => {
    const why = target.matches("button") ? prompt("Why are these works cancelled?") : null;
    if (why !== null) post(`works/${target.value}/cancel`, { why });
  });
}
