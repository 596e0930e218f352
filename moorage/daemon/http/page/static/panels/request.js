// A new request: Moorage suggests a place, and the reader accepts it or gives another and a reason.

import { dryRun, poolPath, post } from "../api.js";
import { h } from "../dom.js";
import { figure } from "../format.js";
import { attempt, query, send } from "../queries.js";
import { linkTo, openPanel, redraw, view } from "../view.js";
import { textField } from "../widgets/controls.js";
import { OVERRIDE_REASONS, targetsOf, where } from "../wording.js";
import { amountOf, fromRequest, keyOf, nameField, splitNames, toRequest } from "./fields.js";
import { outcome, verdict } from "./outcome.js";

/**
 * What a picture says of its kind's requests.
 * @typedef {object} Form
 * @property {string} type of the event
 * @property {object[]} fields see fields.js
 * @property {boolean} [unlimited] whether the pool takes any number, so that counting says nothing
 * @property {string} place labels the box for another place
 * @property {boolean} [several] whether that box takes a list of names
 * @property {(names: string[], request: any) => object} pin
 * @property {(names: string[], target: string) => string[]} [pick] the names after a click
 */

const OWNER = nameField("Owner", ["owner"]);

// One for each pool, kept while the reader looks at other things:
// { id, texts, json, request, suggestion, other: { text, names, pin, reason, note }, sent }
const drafts = new Map();

function draft() {
  if (!drafts.has(view.pool)) drafts.set(view.pool, { id: "", texts: new Map(), json: "" });
  return drafts.get(view.pool);
}

function change(changes) {
  Object.assign(draft(), changes);
  redraw();
}

const UNASKED = { suggestion: null, other: null, sent: null };
const fieldsOf = (form) => [...form.fields, OWNER];
const isPlaced = (asked) => ["placed", "duplicate"].includes(asked?.value?.status);

function suggested() {
  const { suggestion, sent } = draft();
  return suggestion?.value?.status === "placed" && !isPlaced(sent) && suggestion.value.placement;
}

/** Opens the form with this request in it, and asks for a suggestion. */
export function startFrom(request, form) {
  Object.assign(draft(), fromRequest(fieldsOf(form), request));
  suggest(form);
  openPanel({ place: "new" });
}

/** Takes a click on the picture as the choice of another place, if one is being chosen. */
export function pick(target, form) {
  if (!(view.placing && suggested())) return false;
  if (target) {
    const names = form.pick?.(draft().other?.names ?? [], target) ?? [target];
    chooseOther(names, names.join(", "), form);
  }
  return true;
}

function suggest(form) {
  const asking = draft();
  const suggestion = attempt(() => {
    asking.request = toRequest(fieldsOf(form), asking.texts, asking.json);
    return post(`${poolPath(view.pool)}/fit`, asking.request);
  });
  change({ ...UNASKED, suggestion });
}

function chooseOther(names, text, form) {
  const { other, request } = draft();
  const pin = names.length ? form.pin(names, request) : null;
  change({ other: { reason: "", note: "", ...other, names, text, pin }, sent: null });
}

const changeOther = (changes) => change({ other: { ...draft().other, ...changes }, sent: null });

function place(form, fields) {
  const { id, request, sent } = draft();
  const box = /** @type {HTMLInputElement} */ (document.querySelector("#panel [name=id]"));
  if (sent?.pending || !box.reportValidity()) return;
  const event = { ...request, type: form.type, pool: view.pool, id: id.trim(), ...fields };
  async function record() {
    const decision = await send({ ...event, suggested: suggested() });
    if (decision.status === "placed") drafts.get(event.pool).id = "";
    return decision;
  }
  change({ sent: attempt(record) });
}

const submit = (action) => (event) => {
  event.preventDefault();
  action();
};

/** @param {{form: Form, inspectors: Map<string, Function>}} picture */
export function requestPanel({ form, inspectors }) {
  const { suggestion, other, sent } = draft();
  const [open, final] = [suggested(), isPlaced(sent) && sent.value.placement];
  const marks = (placement, look) => (placement ? targetsOf(placement) : []).map((t) => [t, look]);
  return {
    title: "Place a request",
    body: [
      requestForm(form),
      outcome(!final && suggestion, "Nothing fits.", (decision) =>
        offer(decision, form, inspectors),
      ),
      open && answers(form),
      open && other && overrideForm(form),
      outcome(sent, "Not placed.", receipt),
    ],
    marks: [...marks(open, "suggested"), ...marks(final || other?.pin, "selected")],
  };
}

function requestForm(form) {
  const { texts, json } = draft();
  const input = (field) =>
    textField(field.label, texts.get(keyOf(field)) ?? "", { options: field.options }, (text) =>
      change({ ...UNASKED, texts: texts.set(keyOf(field), text) }),
    );
  return h(
    "form.fields",
    { onsubmit: submit(() => suggest(form)) },
    fieldsOf(form).map(input),
    textField("Other fields, as JSON", json, { wide: true }, (json) =>
      change({ ...UNASKED, json }),
    ),
    h("div.actions", h("button", { flags: { primary: !suggested() } }, "Suggest a place")),
  );
}

function offer({ placement, fits, at_least }, form, inspectors) {
  const undrawn = targetsOf(placement).filter((target) => !inspectors.has(target));
  const count = fits === 1 && !at_least ? "only this one" : `${figure(fits)} like it`;
  return verdict(
    "good",
    ["Suggested: ", h("b", where(placement)), ". "],
    !(form.unlimited && at_least) && `There is room for ${at_least ? "at least " : ""}${count}.`,
    undrawn.length > 0 && ` Not in the picture: ${undrawn.join(", ")}.`,
  );
}

function answers(form) {
  const { id, other } = draft();
  const toggle = () => (other ? change({ other: null }) : chooseOther([], "", form));
  const rules = { name: "id", required: "", wide: true };
  return h(
    "form.fields",
    // Enter in the id must not accept the suggestion while another place is being chosen.
    { onsubmit: submit(() => other || place(form, { pin: suggested() })) },
    textField("Id to place it under", id, rules, (id) => change({ id, sent: null })),
    h(
      "div.actions",
      !other && h("button.primary", "Accept"),
      h(
        "button",
        { type: "button", onclick: toggle },
        other ? "Back to the suggestion" : "Choose another place",
      ),
    ),
  );
}

const checkPin = query(dryRun);

function overrideForm(form) {
  const { request, suggestion, other } = draft();
  const { text, pin, reason, note } = other;
  const trial = { ...request, type: form.type, pool: view.pool, id: suggestion.value.id, pin };
  const override = { reason, ...(note.trim() && { note }) };
  const typed = (text) =>
    chooseOther(form.several ? splitNames(text) : [text.trim()].filter(Boolean), text, form);
  const racks = ([group, count]) =>
    textField(`Racks in ${group}`, String(count), {}, (text) =>
      changeOther({ pin: { ...pin, groups: { ...pin.groups, [group]: amountOf(text) } } }),
    );
  return h(
    "form.fields.override",
    { onsubmit: submit(() => pin && place(form, { pin, override })) },
    textField(form.place, text, { required: "", wide: true }, typed),
    h("p.soft", "Type it, or choose it on the picture."),
    Object.entries(pin?.groups ?? {}).map(racks),
    outcome(pin && checkPin(trial), "It does not fit there.", () =>
      verdict("good", "It fits there."),
    ),
    h(
      "label.wide",
      h("span.name", "Reason"),
      h(
        "select",
        { required: "", value: reason, onchange: (e) => changeOther({ reason: e.target.value }) },
        h("option", { value: "" }, "Choose one"),
        Object.entries(OVERRIDE_REASONS).map(([value, words]) => h("option", { value }, words)),
      ),
    ),
    textField("Note (optional)", note, { wide: true }, (note) => changeOther({ note })),
    h("div.actions", h("button.primary", "Place it there")),
  );
}

function receipt({ id, status, placement }) {
  const link = h("a", { href: linkTo(view.pool, { find: id }) }, id);
  const verb = status === "duplicate" ? " was already placed on " : " is placed on ";
  return verdict(status === "placed" ? "good" : "warn", link, verb, h("b", where(placement)), ".");
}
