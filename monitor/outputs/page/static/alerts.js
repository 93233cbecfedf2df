// The list of the alerts in the span of time that is shown, with its filters and pages.
import { byId, element, fill, link, seconds, withLevel } from "./dom.js";
import { isOfGround } from "./maps.js";
import { when, withTimes } from "./time.js";

const PER_PAGE = 10;
const FILTERS = {
  all: () => true,
  open: (alert) => !alert.resolved,
  ground: isOfGround,
  other: (alert) => !isOfGround(alert),
  critical: (alert) => alert.severity === "critical",
};
let page = 0;
let listed = [];

export function stateOf(alert) {
  const isUnconfirmed = alert.confirmed === false;
  if (alert.resolved) return alert.dismissed ? "closed" : isUnconfirmed ? "withdrawn" : "resolved";
  return (alert.acknowledged ? "acknowledged" : "open") + (isUnconfirmed ? ", unconfirmed" : "") + (alert.expected ? ", expected" : "");
}

/** Says who has dealt with an alert, or with a concern that is about one. */
export const handling = ({ acknowledged, acknowledged_by: who, note }) =>
  [acknowledged && `Acknowledged ${who ? `by ${who} ` : ""}at ${when(seconds(acknowledged))}.`, note && `Note: ${note}`].filter(Boolean).join(" ");

function item(alert) {
  const ending = alert.resolved ? ` to ${when(seconds(alert.resolved))}` : "";
  const title = `${alert.kind.replace("_", " ")} (${alert.severity}, ${stateOf(alert)}), ${when(seconds(alert.time))}${ending}`;
  const made = element("li", element("strong", link(`#alert/${alert.id}`, title)), " ", withTimes(alert.update ?? alert.message), " ",
    element("em", handling(alert)));
  made.className = stateOf(alert);
  return alert.resolved ? made : withLevel(made, alert.severity);
}

function draw() {
  const chosen = listed.filter(FILTERS[byId("alert-filter").value]);
  page = Math.max(Math.min(page, Math.ceil(chosen.length / PER_PAGE) - 1), 0);
  const [first, stop] = [page * PER_PAGE, Math.min((page + 1) * PER_PAGE, chosen.length)];
  fill(byId("alerts"), chosen.length ? chosen.slice(first, stop).map(item) : [element("li", "There was none in the time shown.")]);
  byId("alert-pages").hidden = chosen.length <= PER_PAGE;
  byId("alert-count").textContent = `${first + 1} to ${stop} of ${chosen.length}`;
  [byId("newer").disabled, byId("older").disabled] = [first === 0, stop === chosen.length];
}

/** The open ones come first, and each group has its newest first. */
export function showAlerts({ alerts = [], end }, status) {
  listed = alerts.toReversed().sort((one, other) => Boolean(one.resolved) - Boolean(other.resolved));
  byId("alerts-note").textContent = seconds(end) < seconds(status.end) ? `As they were at ${when(seconds(end))}.` : "";
  draw();
}

for (const [id, event, turn] of [["newer", "click", -1], ["older", "click", 1], ["alert-filter", "change", -Infinity]]) {
  byId(id).addEventListener(event, () => {
    page += turn;
    draw();
  });
}
