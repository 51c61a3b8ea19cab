// A list that has elements only for the rows in view, so that its cost does not
// grow with its length.

import { h } from "./dom.js";

/** @template T */
export class VirtualList {
  /** Rows drawn beyond each edge, to cover a scroll until the next frame. */
  static OVERSCAN = 10;

  /** @type {T[]} */
  #items = [];
  /** @type {Map<number, HTMLElement>} */
  #drawn = new Map();
  #canvas = h("div.virtual", { role: "none" });

  /** @param {HTMLElement} scroller @param {number} rowHeight @param {(item: T) => HTMLElement} drawRow */
  constructor(scroller, rowHeight, drawRow) {
    this.scroller = scroller;
    this.rowHeight = rowHeight;
    this.drawRow = drawRow;
    scroller.append(this.#canvas);
    scroller.addEventListener("scroll", () => this.#draw(), { passive: true });
    new ResizeObserver(() => this.#draw()).observe(scroller);
  }

  get items() { return this.#items; }

  set items(items) {
    this.#items = items;
    this.#canvas.style.height = `${items.length * this.rowHeight}px`;
    this.redraw();
  }

  get pageRows() { return Math.max(1, Math.floor(this.scroller.clientHeight / this.rowHeight) - 1); }

  redraw() {
    // Removing the row that holds the focus would drop it out of the list.
    if (this.#canvas.contains(document.activeElement)) this.scroller.focus();
    this.#drawn.clear();
    this.#canvas.replaceChildren();
    this.#draw();
  }

  /**
   * Scrolls an item into view: just enough when it is near, else to the middle.
   * @param {T} item
   */
  reveal(item) {
    const index = this.#items.indexOf(item);
    if (index < 0) return;
    const top = index * this.rowHeight;
    const { scrollTop, clientHeight } = this.scroller;
    const nearest = Math.min(top, Math.max(scrollTop, top + this.rowHeight - clientHeight));
    const isFar = Math.abs(nearest - scrollTop) > 2 * this.rowHeight;
    this.scroller.scrollTop = isFar ? top - clientHeight / 2 : nearest;
    this.#draw();
  }

  #draw() {
    const { scrollTop, clientHeight } = this.scroller;
    const first = Math.max(0, Math.floor(scrollTop / this.rowHeight) - VirtualList.OVERSCAN);
    const end = Math.min(this.#items.length, Math.ceil((scrollTop + clientHeight) / this.rowHeight) + VirtualList.OVERSCAN);
    for (const [index, row] of this.#drawn) {
      if (index < first || index >= end) {
        row.remove();
        this.#drawn.delete(index);
      }
    }
    // Going backwards keeps the elements in reading order.
    /** @type {HTMLElement | null} */
    let next = null;
    for (let index = end - 1; index >= first; index--) {
      if (!this.#drawn.has(index)) {
        const row = this.drawRow(this.#items[index]);
        row.style.top = `${index * this.rowHeight}px`;
        row.style.height = `${this.rowHeight}px`;
        this.#drawn.set(index, this.#canvas.insertBefore(row, next));
      }
      next = this.#drawn.get(index) ?? null;
    }
  }
}
