// Views return descriptions of elements, and `render` changes only what differs from last time.
// So an update keeps focus, hover, scroll and selected text. A string is only ever a text node.

const SVG = "http://www.w3.org/2000/svg";
const described = new WeakMap();

/**
 * Describes an element: h("td.number", { title }, "12"). The props are optional. They are attributes,
 * but for `key` (identity among siblings), `flags` (classes), `vars` (CSS variables), `value`,
 * `on…` (handlers) and `part` (see inspector.js). Children that are null or false are dropped.
 */
export function h(selector, ...children) {
  const first = children[0];
  const props = first?.constructor === Object && !first.tag ? children.shift() : {};
  const [tag, ...classes] = selector.split(".");
  for (const name in props.flags) if (props.flags[name]) classes.push(name);
  return { tag, props: { ...props, class: classes.join(" ") || null }, children: tidy(children) };
}

export const propsOf = (element) => described.get(element)?.props;

export function render(parent, ...children) {
  patchChildren(parent, tidy(children));
}

// A dropped child keeps its position, so that the siblings after it keep their elements.
function tidy(children) {
  const all = children.flatMap((child, at) => {
    const list = Array.isArray(child) ? child.flat(Infinity) : [child];
    return list.map((node, within) => identify(node, `${at}.${within}`));
  });
  return all.filter(Boolean);
}

function identify(node, position) {
  if (node == null || node === false) return null;
  if (!node.tag) return { id: position, text: String(node) };
  return { ...node, id: `${node.tag} ${node.props.key == null ? position : `#${node.props.key}`}` };
}

function patchChildren(parent, children) {
  const wanted = new Set(children.map((child) => child.id));
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const id = described.get(node)?.id;
    if (wanted.has(id) && !kept.has(id)) kept.set(id, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const child of children) {
    const node = kept.get(child.id) ?? create(parent, child);
    kept.delete(child.id);
    // Moving an element takes its focus away, so the others move around it.
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
    patch(node, child);
  }
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  const drawn = tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function patch(node, now) {
  const before = described.get(node);
  described.set(node, now);
  if (!now.tag) {
    if (before?.text !== now.text) node.data = now.text;
    return;
  }
  if (before?.props === now.props) return; // the very same description
  patchChildren(node, now.children);
  for (const name in { ...before?.props, ...now.props }) {
    patchProp(node, name, now.props[name], before?.props[name]);
  }
}

function patchProp(element, name, value, before) {
  if (name === "key" || name === "flags" || name === "part") return;
  if (name === "value") {
    if (element.value !== value) element.value = value;
  } else if (name === "vars") {
    for (const key in { ...before, ...value }) {
      if (value?.[key] !== before?.[key]) element.style.setProperty(`--${key}`, value?.[key] ?? "");
    }
  } else if (name.startsWith("on")) {
    element[name] = value ?? null;
  } else if (value !== before) {
    if (value == null) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
}
