// Parts of a page that are fetched, the search of a table, live progress, and times in the reader's zone.
"use strict";

const requests = new WeakMap();
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Replace an element by its match in the server's reply. A later call for the same element wins. */
async function replacePart(part, address, options = {}) {
  const request = fetch(address, { ...options, headers: { "X-Part": "1" } });
  requests.set(part, request);
  part.setAttribute("aria-busy", "true");
  let fresh, problem;
  try {
    const reply = await request;
    if (reply.redirected) return location.assign(new URL(reply.url).pathname === "/sign-in" ? location.href.split("#")[0] : reply.url);
    const sent = new DOMParser().parseFromString(await reply.text(), "text/html");
    fresh = reply.ok && (part.id ? sent.getElementById(part.id) : sent.body.firstElementChild);
    problem = sent.querySelector("#problem p")?.textContent;
  } catch {
    problem = "The service did not answer, or a file has changed since it was dropped. Try again.";
  }
  if (requests.get(part) !== request) return;
  if (!fresh) return showProblem(part, problem ?? "Something went wrong. Reload the page.");
  const focused = part.contains(document.activeElement) && document.activeElement;
  const scrolled = part.querySelector(".scroll")?.scrollLeft ?? 0;
  const reopened = focused && focused.closest("details[open]")?.id;
  part.replaceWith(fresh);
  fresh.querySelector(".scroll")?.scrollTo(scrolled, 0);
  if (reopened) document.getElementById(reopened)?.setAttribute("open", "");
  if (focused) (document.getElementById(focused.id) ?? fresh.querySelector("a"))?.focus({ preventScroll: true });
  if (fresh.querySelector("canvas")) drawCharts(fresh);
  return fresh;
}

function showProblem(part, message) {
  const notice = Object.assign(document.createElement("p"), { className: "notice bad", role: "alert", textContent: message });
  part.replaceChildren(notice);
  part.removeAttribute("aria-busy");
}

async function showRows(address) {
  const rows = await replacePart(document.getElementById("rows"), address);
  if (rows) history.replaceState(null, "", rows.dataset.rows);
  return rows;
}

function searchRows({ value }) {
  const address = new URL(document.getElementById("rows").dataset.rows, location);
  address.searchParams.set("search", value);
  address.searchParams.delete("page");
  showRows(address);
}

async function follow(element) {
  for (let wait = 300; ; wait = Math.min(1.3 * wait, 2000)) {
    await pause(wait);
    const reply = await fetch(element.dataset.follow).catch(() => null);
    if (reply?.redirected || reply?.status === 404) return location.reload();
    if (!reply?.ok) continue;
    const run = await reply.json();
    if (run.state !== element.dataset.state) return location.reload();
    element.querySelector("progress").value = run.progress;
  }
}

document.addEventListener("click", async (event) => {
  const link = event.target.closest("a[data-turn]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const table = (await showRows(link.href))?.closest("#table");
  if (table && table.getBoundingClientRect().top < 0) table.scrollIntoView();
});

for (const form of document.querySelectorAll("[data-search]")) {
  const box = form.elements.search;
  let typing;
  if (box.value !== box.defaultValue) searchRows(box); // It was typed before this script arrived.
  for (const type of ["input", "submit"]) {
    form.addEventListener(type, (event) => {
      event.preventDefault();
      clearTimeout(typing);
      typing = setTimeout(searchRows, 200, box);
    });
  }
}
for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" }).replace("Sept", "Sep");
}
document.querySelectorAll("[data-load]").forEach((part) => replacePart(part, part.dataset.load));
document.querySelectorAll("[data-follow]").forEach(follow);
