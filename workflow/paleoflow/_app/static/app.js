// The server draws every page. This sends the forms, and brings the page up to date without losing the user's place.
import { dress } from "./plots.js";

const POLL_MILLISECONDS = 300;
const GONE = "The app has stopped. Your study is saved: start paleoflow app again to go on.";
const toast = document.getElementById("toast");
let queue = Promise.resolve(), pending = 0, timer;

function say(text, isFault = true) {
  toast.classList.toggle("said", !isFault);
  toast.firstChild.textContent = text;
  toast.hidden = !text;
}

// What the user has entered and not yet sent stays as it is.
const unsent = new WeakSet();

function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.nodeName === "CANVAS" || (unsent.has(old) && old.isEqualNode(fresh))) return;
  const own = (name) => name === "open" && old.nodeName === "DETAILS";
  if (old.nodeName === "IMG" && (old.getAttribute("src") !== fresh.getAttribute("src") || !old.complete)) fresh.classList.add("loading");
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name) && !own(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value && !own(name)) old.setAttribute(name, value);
  const { value, checked } = fresh;
  const identity = (node) => `${node.nodeName} ${node.getAttribute?.("id") ?? ""}`;
  const spare = new Map();
  for (const node of [...old.childNodes].reverse()) {
    if (!spare.get(identity(node))?.push(node)) spare.set(identity(node), [node]);
  }
  const pairs = [...fresh.childNodes].map((node) => [spare.get(identity(node))?.pop(), node]);
  for (const nodes of spare.values()) nodes.forEach((node) => node.remove());
  let at = old.firstChild;
  for (const [kept, node] of pairs) {
    if (kept) morph(kept, node);
    if (kept && kept === at) at = at.nextSibling;
    else old.insertBefore(kept ?? node, at);
  }
  if (old.matches("input:not([type=file]), select:not([multiple])") && !unsent.has(old)) {
    if (old.value !== value) old.value = value;
    if (old.type === "checkbox") old.checked = checked;
  }
}

function settle() {
  dress();
  clearTimeout(timer);
  if (document.querySelector("[data-poll]")) timer = setTimeout(() => pending || inTurn(() => show(location.href), true), POLL_MILLISECONDS);
}

const parse = async (response) => new DOMParser().parseFromString(await response.text(), "text/html");

async function show(address) {
  const response = await fetch(address);
  if (response.status === 403) return say(GONE);
  morph(document.getElementById("page"), (await parse(response)).getElementById("page"));
  history.replaceState(null, "", address);
}

// One request at a time, so that changes arrive in the order in which they were made.
function inTurn(work, quiet = false) {
  pending += 1;
  if (!quiet) document.body.classList.add("busy");
  queue = queue.then(work).then(settle, () => say(GONE)).finally(() => {
    if (!(pending -= 1)) document.body.classList.remove("busy");
  });
}

async function refusal(response) {
  say((await parse(response)).getElementById("fault")?.textContent ?? GONE);
}

// Pressing Run leaves a field, and so sends it. If it is refused, the run must not start without it.
let refused = false;
for (const kind of ["pointerdown", "keydown"]) document.addEventListener(kind, () => (refused = false));

function post(address, body, form, final = false) {
  inTurn(async () => {
    if (final && refused) return void (refused = false);
    say("");
    const response = await fetch(address, { method: "POST", body });
    refused = !response.ok;
    if (refused) await refusal(response);
    else if (response.redirected) return location.assign(response.url);
    else say(decodeURIComponent(response.headers.get("Said") ?? ""), false);
    form?.querySelectorAll(refused ? "[type=file]" : "[data-clears]").forEach((one) => (one.value = ""));
    await show(location.href);
  });
}

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target, body = new FormData(form, event.submitter);
  for (const one of form.querySelectorAll("input, select")) unsent.delete(one);
  if (form.getAttribute("method") === "post") post(form.getAttribute("action"), body, form);
  else inTurn(() => show(`${location.pathname}?${new URLSearchParams(body)}`));
});
document.addEventListener("input", (event) => unsent.add(event.target));
// With the arrow keys, each step through a closed list is a change. So a list that adds things waits for Enter.
let stepping = false;
document.addEventListener("change", ({ target }) => {
  const waits = stepping && target.matches("select[data-clears]");
  if (target.form?.hasAttribute("data-auto") && unsent.has(target) && !waits) target.form.requestSubmit();
});
document.addEventListener("keydown", (event) => {
  stepping = event.key !== "Enter";
  if (stepping || !event.target.form?.hasAttribute("data-auto") || !unsent.has(event.target)) return;
  event.preventDefault();
  event.target.form.requestSubmit();
});
document.addEventListener("keyup", () => (stepping = false));

// By the second press of a double click, another row's button may have moved under the pointer.
document.addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button:not([data-repeats])")) return;
  event.preventDefault();
  event.stopPropagation();
}, true);

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-post]"), link = event.target.closest("a[download]");
  if (button) post(button.dataset.post, null, null, "final" in button.dataset);
  if (event.target.closest("#toast button")) say("");
  if (!link) return;
  event.preventDefault();  // a refusal must be said, and not saved under the file's name
  inTurn(async () => {
    const response = await fetch(link.href);
    if (!response.ok) return refusal(response);
    const named = response.headers.get("Content-Disposition");
    const encoded = named.match(/filename\*=UTF-8''([^;]+)/), plain = named.match(/filename="?([^";]+)/);
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: encoded ? decodeURIComponent(encoded[1]) : plain[1] }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
});

document.addEventListener("load", ({ target }) => target.classList?.remove("loading"), true);
document.addEventListener("error", ({ target }) => target.nodeName === "IMG" && fetch(target.src).then((one) => one.ok || refusal(one), () => say(GONE)), true);

for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();  // or a file that misses would replace the page
    const zone = event.target.closest?.(".drop"), input = zone?.querySelector("input");
    zone?.classList.toggle("over", kind === "dragover");
    if (kind !== "drop" || !zone) return;
    if (event.dataTransfer.files.length > 1 && !input.multiple) return say("Drop one file here.");
    input.files = event.dataTransfer.files;
    input.form.requestSubmit();
  });
}

// Another tab, or an editor, may have changed the study. After Back, a browser also refills fields as they were left.
const refresh = () => document.hidden || pending || inTurn(() => show(location.href), true);
addEventListener("pageshow", ({ persisted }) => (persisted || performance.getEntriesByType("navigation")[0]?.type === "back_forward") && refresh());
addEventListener("focus", refresh);
document.addEventListener("visibilitychange", refresh);
settle();
