// A canvas with a title and a legend. A click on a name in the legend hides that series.

import { element } from "./dom.js";
import * as palette from "./palette.js";

export const { NEUTRAL: INK, FAINT: GRID, ALARM } = palette;
const COLOURS = [...palette.CONDUCTORS, ...palette.SERIES.slice(1)];

/** A series' colour is a number, or a side's name. */
export const colourOf = ({ colour }) => palette.SIDES[colour] ?? COLOURS[colour % COLOURS.length];

/** The canvas, emptied, as sharp as the screen and measured in CSS pixels. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: '11px "Segoe UI", Helvetica, Arial, sans-serif', textBaseline: "middle" });
  return { pen, width, height };
}

export function line(pen, colour, ...points) {
  pen.strokeStyle = colour;
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}

export function write(pen, text, x, y, textAlign = "center", fillStyle = INK) {
  Object.assign(pen, { textAlign, fillStyle }).fillText(text, x, y);
}

/** Subclasses `draw(surface, series)` those of `content.series` that are not hidden. */
export class Figure {
  canvas = element("canvas");
  #caption = element("figcaption");
  #hidden = new Set();
  #legend = "";
  node = element("figure", {}, this.#caption, this.canvas);

  constructor() {
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    this.canvas.addEventListener("pointermove", (pointer) => this.#showValues(this.valuesAt(pointer)));
    this.canvas.addEventListener("pointerleave", () => this.#showValues([]));
  }

  show(content) {
    this.content = content;
    const legend = JSON.stringify([content.title, content.note, content.series.map(({ name }) => name)]);
    // Buttons that were replaced several times a second could not be clicked.
    if (legend !== this.#legend) {
      const note = element("span", { className: "note" }, content.note ?? "");
      this.#caption.replaceChildren(element("b", {}, content.title), ...content.series.map(this.#key, this), note);
      this.#legend = legend;
    }
    this.redraw();
  }

  redraw() {
    if (!this.content || !this.canvas.clientWidth) return;
    this.draw(blank(this.canvas), this.content.series.filter(({ name }) => !this.#hidden.has(name)));
  }

  /** One text for each series, to stand beside its name while the pointer is there. */
  valuesAt() {
    return [];
  }

  #showValues(texts) {
    this.#caption.querySelectorAll("output").forEach((output, index) => (output.textContent = texts[index] ?? ""));
  }

  #key(series) {
    const { name } = series;
    const key = element("button", { ariaPressed: !this.#hidden.has(name) }, `■ ${name} `, element("output"));
    key.style.color = colourOf(series);
    key.onclick = () => {
      if (!this.#hidden.delete(name)) this.#hidden.add(name);
      key.ariaPressed = !this.#hidden.has(name);
      this.redraw();
    };
    return key;
  }
}

/** Fills a container with one figure for each content, and keeps the figures from call to call. */
export function arrange(container, contents, make) {
  const before = container.figures ?? [];
  const figures = contents.map(({ title }) => before.find((figure) => figure.content.title === title));
  container.figures = figures.map((figure, index) => figure ?? make(contents[index]));
  if (before.length !== figures.length || figures.some((figure, index) => figure !== before[index])) {
    container.replaceChildren(...container.figures.map(({ node }) => node));
  }
  container.figures.forEach((figure, index) => figure.show(contents[index]));
}
