// The upload page: sends each selection with tus, one after another, and shows how far it is.

import { blanked, checksum, droppedFolders, heldBack, mark, selections } from "./files.js";

const PIECE_BYTES = 4 * 2 ** 20;
const RETRY_DELAYS_MS = [0, 1000, 2000, 4000, ...Array(60).fill(10000)];
const PASSING_STATUSES = [0, 408, 409, 423, 429, 460, 500, 502, 503, 504];
const LOST = "The connection is lost. What was sent is kept.";
const NOT_ALLOWED = "You are signed out, or the upload was discarded. Reload the page, and choose the files again.";

const zone = document.getElementById("drop");
let queue = Promise.resolve();
let unfinished = 0;

class Refusal extends Error {}
// Trying again cannot help: the files themselves are wrong.
class FinalRefusal extends Refusal {}

function explain(status, type, text) {
  if (type?.startsWith("text/plain") && text) return text;
  if (status === 413) return "A proxy in front of the server refuses pieces of 4 MB. Tell an admin.";
  return PASSING_STATUSES.includes(status) ? LOST : NOT_ALLOWED;
}

const megabytes = (bytes) => `${(bytes / 1e6).toLocaleString("en", { maximumFractionDigits: 1 })} MB`;

class Sending {
  constructor(files) {
    this.files = files;
    this.total = files.reduce((sum, file) => sum + file.size, 0);
    this.row = document.getElementById("sending-row").content.firstElementChild.cloneNode(true);
    this.part("name").textContent = files[0].name + (files.length > 1 ? ` and ${files.length - 1} more` : "");
    this.part("retry").onclick = () => this.start();
    this.part("cancel").onclick = () => this.cancel();
    document.getElementById("sending").append(this.row);
  }

  part(name) {
    return this.row.querySelector(`[data-part="${name}"]`);
  }

  show(status, { failed = false, final = false } = {}) {
    this.part("status").textContent = status;
    this.row.classList.toggle("failed", failed);
    this.part("retry").hidden = !failed || final;
    this.part("progress").hidden = final;
    this.part("cancel").textContent = final ? "Dismiss" : "Cancel";
  }

  start() {
    this.show("Waiting for its turn");
    unfinished++;
    queue = queue
      .then(() => this.send())
      .then(() => this.row.remove())
      .catch((error) => {
        const message = error instanceof Refusal ? error.message : "The file cannot be opened. Choose it again.";
        this.show(message, { failed: true, final: error instanceof FinalRefusal });
      })
      .finally(() => {
        unfinished--;
        document.body.dispatchEvent(new Event("arrived"));
      });
  }

  async send() {
    if (this.cancelled) return;
    const blobs = await Promise.all(this.files.map(blanked));
    const marks = [];
    for (const [i, file] of this.files.entries()) marks.push(await mark(file, blobs[i]));
    this.urls = await this.begin(marks.sort().join());
    let sent = 0;
    for (const [i, blob] of blobs.entries()) {
      if (blob.size && !this.cancelled) await this.sendFile(blob, this.urls[i], sent);
      sent += blob.size;
    }
    if (this.cancelled) await this.discard();
  }

  async begin(mark) {
    const files = this.files.map(({ name, size }) => ({ name, size }));
    const response = await fetch(zone.dataset.begin, {
      method: "POST",
      headers: { "X-CSRFToken": zone.dataset.token },
      body: new URLSearchParams({ selection: JSON.stringify({ files, mark }) }),
    }).catch(() => Promise.reject(new Refusal(LOST)));
    if (response.ok && !response.redirected) return (await response.json()).urls;
    const message = explain(response.status, response.headers.get("Content-Type"), await response.text());
    throw [400, 413].includes(response.status) ? new FinalRefusal(message) : new Refusal(message);
  }

  sendFile(blob, uploadUrl, sentBefore) {
    return new Promise((resolve, reject) => {
      const upload = new tus.Upload(blob, {
        uploadUrl,
        chunkSize: PIECE_BYTES,
        retryDelays: RETRY_DELAYS_MS,
        storeFingerprintForResuming: false,
        headers: { "X-CSRFToken": zone.dataset.token },
        onBeforeRequest: async (request) => {
          if (request.getMethod() !== "PATCH") return;
          const offset = Number(request.getHeader("Upload-Offset"));
          // A file that was changed or unplugged cannot be read, and waiting will not mend that.
          const sum = await checksum(blob.slice(offset, offset + PIECE_BYTES)).catch((error) => {
            this.stop();
            throw error;
          });
          request.setHeader("Upload-Checksum", sum);
        },
        onShouldRetry: (error) => {
          const passing = PASSING_STATUSES.includes(error.originalResponse?.getStatus() ?? 0);
          if (passing) this.show("The connection dropped. Trying again…");
          return passing;
        },
        onProgress: (bytes) => {
          this.part("progress").value = (sentBefore + bytes) / this.total;
          this.show(`${megabytes(sentBefore + bytes)} of ${megabytes(this.total)}`);
        },
        onSuccess: resolve,
        onError: ({ originalResponse: response, originalRequest: request }) => {
          const status = response?.getStatus() ?? (request ? 0 : 404);
          reject(new Refusal(explain(status, response?.getHeader("Content-Type"), response?.getBody())));
        },
      });
      this.stop = () => {
        upload.abort();
        this.cancelled ? resolve() : reject(new Error("unreadable"));
      };
      upload.start();
    });
  }

  async discard() {
    const [url] = this.urls ?? [];
    this.urls = null;
    const headers = { "X-CSRFToken": zone.dataset.token, "Tus-Resumable": "1.0.0" };
    // If this fails too, the server clears the pieces in time.
    if (url) await fetch(url, { method: "DELETE", headers }).catch(() => {});
  }

  async cancel() {
    this.cancelled = true;
    this.stop?.();
    await this.discard();
    this.row.remove();
    document.body.dispatchEvent(new Event("arrived"));
  }
}

function sendAll(folders) {
  const names = heldBack(folders).map((file) => file.name);
  const notice = document.getElementById("held-back");
  notice.hidden = !names.length;
  notice.textContent = `Not sent, since video and patient details are not needed: ${names.join(", ")}`;
  for (const files of selections(folders)) new Sending(files).start();
}

if (zone) {
  const input = document.getElementById("files");
  input.disabled = false;
  input.addEventListener("change", () => {
    sendAll([[...input.files]]);
    input.value = "";
  });
  // The whole window takes a drop: a near miss would otherwise open the file and end the other uploads.
  window.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  window.addEventListener("dragleave", () => zone.classList.remove("over"));
  window.addEventListener("drop", async (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    sendAll(await droppedFolders(event.dataTransfer));
  });
  window.addEventListener("beforeunload", (event) => {
    if (unfinished) event.preventDefault();
  });
}
