// What must happen in the browser: buttons, parts that show or hide, a clock, and the size limit.
"use strict";

const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });
const all = (selector) => [...document.querySelectorAll(selector)];

function showChosenParts() {
  for (const part of all("[data-if]")) {
    const chosen = document.querySelector(`input[name="${part.dataset.if}"]:checked`);
    part.hidden = chosen.value !== part.dataset.is;
    $(part).trigger(part.hidden ? "hidden" : "shown");
  }
}
document.addEventListener("change", showChosenParts);
showChosenParts();

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-event]");
  if (!button) return;
  // Some browsers leave the focus in a field when a button is pressed, and its text unsent.
  button.focus();
  setTimeout(() => send(button.dataset.event, button.dataset.value || "pressed"), 20);
  if (button.dataset.event === "go_to") {
    document.querySelector(`#screen [data-value="${button.dataset.value}"]`).focus();
    window.scrollTo(0, 0);
  }
});

// This is bound before Shiny's own handler, so that a file over the limit is never sent.
$("#files").on("change", function (event) {
  const bytes = [...this.files].reduce((sum, file) => sum + file.size, 0);
  if (bytes > Number(this.closest("[data-most-bytes]").dataset.mostBytes)) {
    event.stopImmediatePropagation();
    this.value = "";
    send("too_large", "yes");
  }
});

// A file that is dropped beside the field is taken too, where the browser would open it.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const field = document.getElementById("files");
  if (field.closest(".input-group").contains(event.target)) return; // Shiny has taken it
  if (!field.closest("[data-most-bytes]").offsetParent) return;
  field.files = event.dataTransfer.files;
  $(field).trigger("change");
});

// When a message names one of the further options for reading, open them and mark that one.
new MutationObserver(() => {
  const messages = all("#as_read .problem, #as_read .warning").map((x) => x.textContent).join();
  for (const label of all("#more label")) {
    const named = messages.includes(`“${label.textContent.trim()}”`);
    label.classList.toggle("named", named);
    if (named) document.getElementById("more").open = true;
  }
  document.querySelector("#as_read h2")?.scrollIntoView({ block: "nearest" });
}).observe(document.getElementById("as_read"), { childList: true });

setInterval(() => {
  for (const clock of all(".elapsed")) {
    clock.dataset.start ??= Date.now();
    const seconds = Math.round((Date.now() - clock.dataset.start) / 1000);
    clock.textContent = `${seconds} s${seconds > 8 ? ". The first time is the slowest." : ""}`;
  }
}, 500);

$(document).on("shiny:disconnected", () => {
  document.getElementById("ended").hidden = false;
  window.scrollTo(0, 0);
});
