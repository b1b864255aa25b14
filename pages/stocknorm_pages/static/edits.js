// An item's corrections: their effect while they are typed, and starting one from the chart or from a correction of ours.
"use strict";

{
  const form = document.getElementById("fix");
  let typing;

  const preview = () => {
    const body = new FormData(form);
    if (body.get("change") === "undo" || body.get("value") || (body.get("start") && body.get("end"))) {
      replacePart(document.getElementById("preview"), form.dataset.effect, { method: "POST", body });
    }
  };

  /** `#leave_out/FIRST/LAST` or `#undo-NUMBER`. */
  const startFromAddress = () => {
    const [variant, start, end] = location.hash.slice(1).split("/");
    const select = form.elements.variant;
    if (![...select.options].some((option) => option.value === variant)) return;
    select.value = variant;
    showVariant(select);
    if (end) [document.getElementById("first-day").value, document.getElementById("last-day").value] = [start, end];
    history.replaceState(null, "", location.pathname + location.search);
    form.scrollIntoView({ block: "nearest" });
    form.elements.reason.focus({ preventScroll: true });
    preview();
  };

  form?.addEventListener("input", ({ target }) => {
    if (target.name === "reason") return;
    clearTimeout(typing);
    typing = setTimeout(preview, 150);
  });
  if (form) {
    // The first preview of an item gathers its data, which can be done while the planner is still reading.
    const body = new FormData(form);
    body.set("value", 1);
    fetch(form.dataset.effect, { method: "POST", body }).catch(() => null);
    window.addEventListener("hashchange", startFromAddress);
    startFromAddress();
  }
}
