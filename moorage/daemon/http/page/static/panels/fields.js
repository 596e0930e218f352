// Turns what was typed into a request, and back. The daemon judges the values.
// A field is { label, path: where it goes in the request, type?, options? }.

const NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

export const splitNames = (text) =>
  text
    .split(",")
    .map((name) => name.trim())
    .filter(Boolean);

// Anything else stays text: it may be a quantity such as "16Gi", and if not the daemon says so.
export const amountOf = (text) => (NUMBER.test(text) && Number.isFinite(+text) ? +text : text);

const FLAGS = new Map(Object.entries({ yes: true, true: true, no: false, false: false }));
const flagOf = (text) => FLAGS.get(text.toLowerCase()) ?? text;

const READERS = { amount: amountOf, flag: flagOf, name: String, names: splitNames };

export const amountField = (label, ...path) => ({ label, path, type: "amount" });
export const flagField = (label, ...path) => ({
  label,
  path,
  type: "flag",
  options: ["yes", "no"],
});
export const nameField = (label, path, options) => ({ label, path, type: "name", options });

export const keyOf = ({ path }) => JSON.stringify(path);

/** `texts` maps each field's key to its text, and `json` has the fields that the form lacks. */
export function toRequest(fields, texts, json) {
  return fields.reduce((request, field) => {
    const text = texts.get(keyOf(field))?.trim();
    return text ? withValue(request, field.path, READERS[field.type](text)) : request;
  }, parseObject(json));
}

export function fromRequest(fields, request) {
  const texts = new Map();
  let rest = request;
  for (const field of fields) {
    const value = field.path.reduce(own, request);
    if (value == null || typeof value === "object") continue;
    texts.set(keyOf(field), typeof value === "boolean" ? (value ? "yes" : "no") : String(value));
    rest = without(rest, field.path);
  }
  return { texts, json: Object.keys(rest).length ? JSON.stringify(rest) : "" };
}

function parseObject(json) {
  let parsed;
  try {
    parsed = JSON.parse(json.trim() || "{}");
  } catch (error) {
    throw new Error(`the other fields are not JSON (${error.message})`);
  }
  if (!isObject(parsed)) throw new Error("the other fields should be one JSON object");
  return parsed;
}

const isObject = (value) => Boolean(value) && typeof value === "object" && !Array.isArray(value);
const own = (object, key) => (isObject(object) && Object.hasOwn(object, key) ? object[key] : null);

function withValue(object, path, value) {
  const [key, ...deeper] = path;
  return { ...object, [key]: deeper.length ? withValue(own(object, key), deeper, value) : value };
}

function without(object, path) {
  const [key, ...deeper] = path;
  const { [key]: inner, ...others } = object;
  const left = deeper.length ? without(inner, deeper) : {};
  return Object.keys(left).length ? { ...others, [key]: left } : others;
}
