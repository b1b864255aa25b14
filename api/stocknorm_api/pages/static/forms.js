// The run form's variants and lists, confirmations, and the check of dropped files.
"use strict";

let addedRows = 1000;

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-variants]")) {
    for (const variant of target.closest(".union").querySelectorAll(":scope > [data-variant]")) {
      variant.hidden = variant.disabled = variant.dataset.variant !== target.value;
    }
  }
  if (target.form?.matches("[data-upload]") && target.form.elements.files.files.length) sendFiles(target.form);
});

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-add]")) addRow(target);
  if (target.matches("[data-remove]")) {
    target.closest("[data-list]").querySelector(":scope > [data-add]").focus();
    target.closest(".row").remove();
  }
  // Choosing the same file again, after mending it, must count as a change.
  if (target.matches("[data-upload] [type=file]")) target.value = "";
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) event.preventDefault();
  if (form.matches("[data-upload]")) {
    event.preventDefault();
    sendFiles(form, event.submitter);
  }
});

// The browser cannot point at a wrong value that is folded away.
document.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);

function addRow(button) {
  const list = button.parentElement;
  const pattern = list.querySelector(":scope > template");
  const [unnumbered, numbered] = ["#", addedRows++].map((number) => `${list.dataset.list}.${number}`);
  pattern.insertAdjacentHTML("beforebegin", pattern.innerHTML.replaceAll(unnumbered, numbered));
  pattern.previousElementSibling.querySelector("input, select, textarea").focus();
}

async function sendFiles(form, button) {
  if (!form.reportValidity()) return;
  const check = document.getElementById("check");
  const opened = [...check.querySelectorAll("details[open]")].map((details) => details.id);
  if (!check.children.length) check.textContent = "Reading the files…";
  check.querySelector("[name=store]")?.setAttribute("disabled", "");
  const body = new FormData(form);
  if (button?.name) body.append(button.name, "");
  if (await replacePart(check, form.action, { method: "POST", body })) {
    opened.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  }
}
