// Inputs.

import { h } from "../dom.js";
import { showFailure } from "../view.js";

export function search(label, value, changed) {
  const oninput = (event) => changed(event.target.value);
  return h("input", { type: "search", placeholder: label, "aria-label": label, value, oninput });
}

/** A labelled box. `options` are offered as the reader types, and other settings are attributes. */
export function textField(label, value, settings, changed) {
  const { options, wide, ...attributes } = settings;
  const list = options ? `options-${encodeURIComponent(label)}` : null;
  const oninput = (event) => changed(event.target.value);
  return [
    h(
      "label",
      { key: label, flags: { wide } },
      h("span.name", { title: label }, label),
      h("input", { ...attributes, value, oninput, list, autocomplete: "off", spellcheck: "false" }),
    ),
    options &&
      h(
        "datalist",
        { id: list },
        options.map((value) => h("option", { value })),
      ),
  ];
}

/** Chooses the part whose failure the picture shows. */
export function failureChooser(names, failed) {
  return h(
    "label.failure",
    { flags: { chosen: failed } },
    "What if ",
    h(
      "select",
      { value: failed ?? "", onchange: (event) => showFailure(event.target.value) },
      h("option", { value: "" }, "nothing"),
      names.map((name) => h("option", { key: name, value: name }, name)),
    ),
    " fails?",
  );
}

export const failureHint = (isFailed) =>
  `Click or press Enter to ${isFailed ? "restore it" : "see it fail"}`;
