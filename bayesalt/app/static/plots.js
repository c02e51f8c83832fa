// A plot is the report's own picture. The values of its marks show under the pointer, or by the arrow keys.

import { button, dialog, fill, h } from "./dom.js";

const REACH = 22; // pixels from the pointer
const LINE_HANDICAP = 10; // a point wins over the line that runs through it

export function figure(listed) {
  const frame = h(".picture.waiting");
  const enlarge = button(".small", "Enlarge", () => dialog(listed.title, picture(listed, node.drawn), h("p.hint", listed.reading)).classList.add("large"), {
    "aria-label": `Enlarge: ${listed.title}`,
    disabled: true,
  });
  const node = h("figure", { "data-plot": listed.name }, h("header", h("h3", listed.title), enlarge), frame, h("figcaption", listed.reading));
  node.show = (drawn, isFresh = true) => {
    Object.assign(node, { drawn, isFresh });
    enlarge.disabled = false;
    node.querySelector(".picture").replaceWith(picture(listed, drawn));
    node.classList.toggle("outdated", !isFresh);
  };
  node.fail = (message) => {
    node.isFresh = true;
    node.querySelector(".picture").replaceWith(h("p.picture.hint", message));
  };
  return node;
}

function picture(listed, { image, size, series }) {
  const img = h("img", { src: image, alt: listed.title, width: Math.round(100 * size[0]), height: Math.round(100 * size[1]) });
  const marks = series.flatMap((own) => own.marks.map(([x, y, ...values]) => ({ x, y, values, own })));
  if (!marks.length) return h(".picture", img);
  const [ring, tip] = [h(".ring", { hidden: true }), h(".tip", { role: "status", hidden: true })];
  const point = (mark) => {
    ring.hidden = tip.hidden = !mark;
    if (!mark) return;
    // The end of an axis's label only says on what scale it is drawn.
    const line = (label, k) => h("div", h("span", label.replace(/, on .*$/, "")), h("b", mark.values[k]));
    fill(tip, h("strong", mark.own.label), mark.own.axes.map(line));
    for (const each of [ring, tip]) Object.assign(each.style, { left: `${100 * mark.x}%`, top: `${100 * mark.y}%` });
    tip.classList.toggle("left", mark.x > 0.55);
    tip.classList.toggle("below", mark.y < 0.3);
  };
  const onpointermove = (event) => {
    const box = img.getBoundingClientRect();
    const distance = (mark) =>
      Math.hypot(box.left + mark.x * box.width - event.clientX, box.top + mark.y * box.height - event.clientY) + (mark.own.is_line ? LINE_HANDICAP : 0);
    const nearest = marks.reduce((best, each) => (distance(each) < distance(best) ? each : best));
    point(distance(nearest) < REACH ? nearest : null);
  };
  const inOrder = [...marks].sort((a, b) => a.own.is_line - b.own.is_line);
  let at = -1;
  const onkeydown = (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    at = (Math.max(at, step < 0 ? 0 : -1) + step + inOrder.length) % inOrder.length;
    point(inOrder[at]);
  };
  const hide = () => point(null);
  const label = `${listed.title}. The left and right arrow keys read its points.`;
  return h(".picture", { tabindex: 0, role: "group", "aria-label": label, onpointermove, onkeydown, onpointerleave: hide, onblur: hide }, img, ring, tip);
}
