// A plot is the report's own picture. The values of its marks show under the pointer, or by the arrow keys.

import { button, dialog, fill, h } from "./dom.js";

const REACH = 22; // pixels from the pointer
const LINE_HANDICAP = 10; // a point wins over the line that runs through it

export function figure() {
  const node = h("figure", h(".picture.waiting"));
  node.show = (drawn, isFresh = true) => {
    const { title, reading } = drawn;
    const open = () => dialog(title, picture(drawn), h("p.hint", reading)).classList.add("large");
    const enlarge = button(".small", "Enlarge", open, { "aria-label": `Enlarge: ${title}` });
    Object.assign(node, { drawn, isFresh }).classList.toggle("outdated", !isFresh);
    fill(node, h("header", h("h3", title), enlarge), picture(drawn), h("figcaption", reading));
  };
  return node;
}

function picture({ title, image, size, series }) {
  const img = h("img", { src: image, alt: title, width: Math.round(100 * size[0]), height: Math.round(100 * size[1]) });
  const marks = series.flatMap((own) => own.marks.map(([x, y, ...values]) => ({ x, y, values, own })));
  if (!marks.length) return h(".picture", img);
  const [ring, tip] = [h(".ring", { hidden: true }), h(".tip", { role: "status", hidden: true })];
  const point = (mark) => {
    ring.hidden = tip.hidden = !mark;
    if (!mark) return;
    // The end of an axis's label only says on what scale it is drawn.
    const line = (label, k) => h("div", h("span", label.replace(/, on .*$/, "")), h("b", mark.values[k]));
    const together = marks.filter((each) => each === mark || (!each.own.is_line && each.x === mark.x && each.y === mark.y));
    fill(tip, h("strong", [...new Set(together.map((each) => each.own.label))].join("; ")), mark.own.axes.map(line));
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
  const label = `${title}. The left and right arrow keys read its points.`;
  return h(".picture", { tabindex: 0, role: "group", "aria-label": label, onpointermove, onkeydown, onpointerleave: hide, onblur: hide }, img, ring, tip);
}
