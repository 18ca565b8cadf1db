// Sending a file that was chosen, or dropped anywhere on the page.

const zone = /** @type {HTMLElement} */ (document.querySelector("[data-upload]"));

/** @param {string} message */
function refuse(message) {
  Object.assign(zone.querySelector(".problem"), { textContent: message, hidden: !message });
  zone.querySelector("progress").hidden = Boolean(message);
}

/** @param {FileList} files */
function upload(files) {
  const [file, most] = [files[0], Number(zone.dataset.mostBytes)];
  if (files.length !== 1) return refuse("Drop one file at a time.");
  if (file.size > most) {
    return refuse(`${file.name} has more than ${most / 2 ** 20} MiB. Compress it, or copy it to the home's inbox.`);
  }
  refuse("");
  const request = new XMLHttpRequest(); // unlike fetch, it tells how much has been sent
  request.upload.addEventListener("progress", ({ loaded, total }) => {
    zone.querySelector("progress").value = loaded / (total || 1);
  });
  request.addEventListener("load", () => {
    if (request.status === 201) location.assign(request.getResponseHeader("Location"));
    else refuse(request.responseText);
  });
  request.addEventListener("error", () => {
    refuse(`${file.name} could not be sent. Check that it is a file, and that the console is still running.`);
  });
  request.open("POST", `/try?${new URLSearchParams({ name: file.name })}`);
  request.send(file);
}

if (zone) {
  const picker = zone.querySelector("input");
  picker.addEventListener("change", () => {
    upload(picker.files);
    picker.value = ""; // so that the same file can be chosen again
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("hovered", type === "dragover");
    });
  }
  addEventListener("drop", (event) => upload(event.dataTransfer.files));
  addEventListener("pageshow", () => (zone.querySelector("progress").hidden = true));
}
