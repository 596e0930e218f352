// Inputs.

import { h } from "../dom.js";
import { toggleFailure } from "../view.js";

export function search(label, value, changed) {
  const oninput = (event) => changed(event.target.value);
  return h("input", { type: "search", placeholder: label, "aria-label": label, value, oninput });
}

/** Chooses the part whose failure the picture shows. */
export function failureChooser(names, failed) {
  return h(
    "label.failure",
    { flags: { chosen: failed } },
    "What if ",
    h(
      "select",
      { value: failed ?? "", onchange: (event) => toggleFailure(event.target.value) },
      h("option", { value: "" }, "nothing"),
      names.map((name) => h("option", { key: name, value: name }, name)),
    ),
    " fails?",
  );
}

export const failureHint = (isFailed) =>
  `Click or press Enter to ${isFailed ? "restore it" : "see it fail"}`;
