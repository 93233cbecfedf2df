// Chooses the deployment that is shown, and closes the present one.
import { byId } from "./dom.js";

export function showDeployments({ present, next, earlier, can_close }) {
  const select = byId("deployment");
  const choices = [["", `${present} (present)`], ...earlier.map(({ name }) => [name, name]).reverse()];
  if (select.dataset.shown !== JSON.stringify(choices)) {
    const chosen = select.value;
    select.dataset.shown = JSON.stringify(choices);
    select.replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
    select.value = chosen;
    byId("deployment-note").textContent = "";
  }
  byId("deployments").hidden = !can_close;
  byId("next-deployment").hidden = Boolean(select.value || next);
  if (next) byId("deployment-note").textContent = `${next} begins when the monitor has the last data of ${present}.`;
}

export async function askForNext(send) {
  if (!confirm("Close this deployment? Its results are kept. The curve and the baseline begin anew, and open alerts close.")) return;
  try {
    await send(byId("next-name").value);
    byId("next-name").value = "";
  } catch (error) {
    byId("deployment-note").textContent = error.message;
  }
}
