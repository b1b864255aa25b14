// The run form's variants and lists, confirmations, and the check of dropped files.
"use strict";

let addedRows = 1000;
/** By name. More files add to these, and a mended file takes the place of the old one. */
const dropped = new Map();

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-variants]")) showVariant(target);
  if (target.form?.matches("[data-filters]")) target.form.requestSubmit();
  if (target.type === "file") takeFiles(target);
  if (target.form?.matches("[data-upload]") && target.type !== "text") sendFiles(target.form);
  if (target.form?.dataset.preview) {
    const body = new FormData(target.form);
    replacePart(document.getElementById(target.form.dataset.preview), target.form.action, { method: "POST", body });
  }
  enableDecisions();
});

// The name counts as it is typed: its `change` comes with the click on the next button, and would swallow that.
let typingName;
document.querySelector("[data-upload] #dataset")?.addEventListener("input", ({ target }) => {
  target.form.elements.store?.setAttribute("disabled", "");
  clearTimeout(typingName);
  if (dropped.size) typingName = setTimeout(sendFiles, 600, target.form);
});

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-add]")) addRow(target);
  if (target.matches("[data-remove]")) {
    target.closest("[data-list]").querySelector(":scope > [data-add]").focus();
    target.closest(".row").remove();
  }
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  const question = event.submitter?.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
  if (form.matches("[data-upload]")) {
    event.preventDefault();
    (event.submitter?.name === "bad_rows_file" ? downloadBadRows : sendFiles)(form, event.submitter);
  }
});

// The browser cannot point at a wrong value that is folded away.
document.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);

function enableDecisions() {
  for (const button of document.querySelectorAll("[data-needs-tick]")) button.disabled = !button.form.querySelector(":checked");
}

function showVariant(select) {
  for (const variant of select.closest(".union").querySelectorAll(":scope > [data-variant]")) {
    variant.hidden = variant.disabled = variant.dataset.variant !== select.value;
  }
}

function takeFiles(input) {
  for (const file of input.files) dropped.set(file.name, file);
  input.value = "";
}

// Controls may have been used before this script arrived, or been filled in again by going back.
window.addEventListener("pageshow", () => {
  document.querySelectorAll("[data-variants]").forEach(showVariant);
  enableDecisions();
  const input = document.querySelector("[data-upload] [type=file]");
  if (input?.files.length) input.dispatchEvent(new Event("change", { bubbles: true }));
});

function addRow(button) {
  const list = button.parentElement;
  const pattern = list.querySelector(":scope > template");
  const [unnumbered, numbered] = ["#", addedRows++].map((number) => `${list.dataset.list}.${number}`);
  pattern.insertAdjacentHTML("beforebegin", pattern.innerHTML.replaceAll(unnumbered, numbered));
  pattern.previousElementSibling.querySelector("input, select, textarea").focus();
}

function withFiles(form, button) {
  const body = new FormData(form);
  dropped.forEach((file) => body.append("files", file));
  if (button?.name) body.append(button.name, "");
  return body;
}

async function downloadBadRows(form, button) {
  const reply = await fetch(form.action, { method: "POST", body: withFiles(form, button) }).catch(() => null);
  // Anything but the file is a page, which the usual check shows.
  if (!reply?.headers.has("Content-Disposition")) return sendFiles(form);
  const href = URL.createObjectURL(await reply.blob());
  Object.assign(document.createElement("a"), { href, download: "bad_rows.csv" }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
}

async function sendFiles(form, button) {
  const check = document.getElementById("check");
  if (!dropped.size || !form.reportValidity()) return;
  const opened = [...check.querySelectorAll("details[open]")].map((details) => details.id);
  if (!check.children.length) check.textContent = "Reading the files…";
  form.elements.store?.setAttribute("disabled", "");
  const fresh = await replacePart(check, form.action, { method: "POST", body: withFiles(form, button) });
  if (fresh) opened.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  else if (check.querySelector(":scope > .notice")) dropped.clear();
}

document.getElementById("zones")?.append(...Intl.supportedValuesOf("timeZone").map((zone) => new Option(zone)));
