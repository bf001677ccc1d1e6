// Tells the trace and the hours when a mark has changed, and again when the features have followed it.

const isComputing = () => document.getElementById("marks").dataset.computing === "yes";
let wasComputing = isComputing();

document.body.addEventListener("htmx:afterSettle", () => {
  const list = document.getElementById("marks");
  if ("changed" in list.dataset || (wasComputing && !isComputing())) document.dispatchEvent(new Event("eeg:marked"));
  delete list.dataset.changed;
  wasComputing = isComputing();
});

for (const type of ["htmx:responseError", "htmx:sendError"]) {
  document.body.addEventListener(type, (event) => {
    if (event.detail.requestConfig.verb !== "post") return;
    const textContent = "That change was not saved. Reload the page and try again.";
    const notice = Object.assign(document.createElement("p"), { className: "notice error", textContent });
    document.getElementById("mark-message").replaceChildren(notice);
  });
}
