// The hours at a glance: a click opens that EEG, and a line shows where the trace is. results/figures.js draws it first.

const FOLDED = "comacohort.viewer.folded";
const root = document.querySelector(".hours");
const [figure, plot, menu] = ["figure", ".plot", "select"].map((selector) => root.querySelector(selector));
let places = JSON.parse(document.getElementById("hours-places").textContent);
let cursor = [];

const drawn = new Promise((resolve) => {
  if ("drawn" in figure.dataset) resolve();
  new MutationObserver(resolve).observe(figure, { attributeFilter: ["data-drawn"] });
});

function open({ points: [point] }) {
  const distance = (place) => Math.abs(place.hours - point.x);
  const own = places[point.curveNumber];
  const place = point.curveNumber ? own[point.pointNumber] : own.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  const url = new URL(place.url, location);
  url.searchParams.set("feature", menu.value);
  if (url.pathname !== location.pathname) location.assign(url);
  else document.dispatchEvent(new CustomEvent("eeg:go", { detail: Number(url.searchParams.get("t")) }));
}

async function refresh() {
  const feature = menu.value;
  const query = `?${new URLSearchParams({ feature })}`;
  const answer = await fetch(root.dataset.url + query).then((response) => response.json()).catch(() => null);
  await drawn;
  if (feature !== menu.value) return;
  // The old trend must not stand under the new one's name.
  plot.style.visibility = answer ? "" : "hidden";
  root.querySelector("[data-n]").textContent = answer?.n ?? "The hours could not be loaded: reload the page";
  if (!answer) return;
  places = answer.places;
  figure.querySelector("script").textContent = JSON.stringify(answer.spec);
  root.querySelector('[data-part="guide"]').href = answer.guide;
  root.querySelector('[data-part="csv"]').search = query;
  await Plotly.react(plot, answer.spec.data, { ...answer.spec.layout, template: plot.layout.template, shapes: cursor });
}

drawn.then(() => plot.on("plotly_click", open));
menu.addEventListener("change", () => {
  const url = new URL(location);
  url.searchParams.set("feature", menu.value);
  history.replaceState(null, "", url);
  refresh();
});
document.addEventListener("eeg:marked", refresh);
document.addEventListener("eeg:moved", async ({ detail: hours }) => {
  cursor = [{ type: "line", x0: hours, x1: hours, y0: 0, y1: 1, yref: "paper", line: { color: "#e0457b", width: 1.5 } }];
  await drawn;
  if (root.open) Plotly.relayout(plot, { shapes: cursor });
});
root.open = !localStorage.getItem(FOLDED);
root.addEventListener("toggle", () => localStorage.setItem(FOLDED, root.open ? "" : "yes"));
document.dispatchEvent(new Event("eeg:where"));
