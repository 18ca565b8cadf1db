// What every page has: progress bars, filters, keys for lists, and forms that are sent once.

const POLL_MILLISECONDS = 500;

/** @param {HTMLElement} box */
async function followProgress(box) {
  const [bar, label] = [box.querySelector("progress"), box.querySelector("[role=status]")];
  let step;
  try {
    const answer = await fetch(box.dataset.progress);
    step = answer.ok ? await answer.json() : null;
  } catch {
    step = { task: "The console does not answer. Is it still running?" };
  }
  if (step === null) {
    // A page on which the user may be zooming or typing stays as it is.
    if ("reloads" in box.dataset) location.reload();
    else [bar.value, label.textContent] = [1, "Done. Reload the page to see what is new."];
    return;
  }
  const isCounted = step.total > 1 && step.done < step.total;
  const text = step.task.replaceAll("_", " ") + (isCounted ? `: ${step.done} of ${step.total}` : "…");
  if (label.textContent !== text) label.textContent = text; // or a screen reader would repeat it
  if (isCounted) bar.value = step.done / step.total;
  else bar.removeAttribute("value");
  setTimeout(followProgress, POLL_MILLISECONDS, box);
}

/** @param {HTMLFormElement} form */
function applyOnChoice(form) {
  let isByPointer = false; // arrow keys change a list at each step, so they wait for the button
  form.addEventListener("pointerdown", () => (isByPointer = true));
  form.addEventListener("keydown", () => (isByPointer = false));
  form.addEventListener("change", ({ target }) => {
    if (isByPointer && target instanceof HTMLSelectElement) form.requestSubmit();
  });
  form.addEventListener("formdata", ({ formData }) => {
    for (const [name, value] of Array.from(formData)) if (value === "") formData.delete(name);
  });
}

/** @param {HTMLFormElement} form */
function sendOnce(form) {
  form.addEventListener("submit", (event) => {
    if (form.ariaBusy) event.preventDefault();
    form.ariaBusy = "true";
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
}

/** @param {KeyboardEvent} event */
function moveByKey(event) {
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  if (event.ctrlKey || event.metaKey || event.altKey || focused.matches("input, select, textarea")) return;
  const items = all("[data-item]");
  const at = items.findIndex((item) => item.closest("li.row, tr").contains(focused));
  const target = { j: items[at + 1], k: items[at - 1], "/": all("[type=search]")[0] }[event.key];
  if (target) {
    event.preventDefault();
    target.focus();
  }
}

/** @returns {any[]} */
function all(/** @type {string} */ selector) {
  return [...document.querySelectorAll(selector)];
}

all("[data-progress]").forEach(followProgress);
all("form[data-filters]").forEach(applyOnChoice);
all("form[method=post], form[data-slow]").forEach(sendOnce);
for (const button of all("[data-back]")) button.addEventListener("click", () => history.back());
const narrow = matchMedia("(max-width: 40rem)");
for (const details of all("[data-open-when-wide]")) {
  details.open = !narrow.matches;
  narrow.addEventListener("change", () => (details.open ||= !narrow.matches));
}
addEventListener("keydown", moveByKey);
