// `Plot`: marks on a canvas, under text in SVG. All text goes through `label`, which leaves out
// whatever would touch other text or the edge, so labels cannot overlap at any width.

// The palette of Okabe and Ito, as in plots/_style.py, then some of Paul Tol's.
const [BLUE, ORANGE, RED] = ["#0072B2", "#E69F00", "#D55E00"];
const [INK, GREY, FAINT] = ["#22303C", "#9AA5AE", "#E6EAED"];
const COLOURS = [BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", RED, INK, "#999933", "#882255", "#44AA99", "#332288", "#8C6D31"];
const colourOf = (k) => COLOURS[k] ?? `hsl(${(k * 137.5) % 360} 55% ${40 + (k % 3) * 10}%)`;
const SHAPES = ["circle", "square", "triangle", "diamond", "wedge"];
const CORNERS = {
  square: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
  triangle: [[0, -1.2], [1.15, 0.85], [-1.15, 0.85]],
  diamond: [[0, -1.25], [1.25, 0], [0, 1.25], [-1.25, 0]],
  wedge: [[0, 1.2], [1.15, -0.85], [-1.15, -0.85]],
};
const LINE = 16; // pixels that a line of text takes
const MAX_IN_LEGEND = 24;
const REACH = 14; // pixels from the pointer within which a point answers

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = '11.5px system-ui, "Segoe UI", Roboto, Arial, sans-serif'; // as in page.css
const widthOf = (text) => ruler.measureText(text).width;

// Shortens a name in the middle, where names differ least.
function shortened(text, room) {
  const letters = [...text.replace(/\s+/g, " ").trim()];
  let short = letters.join("");
  for (let kept = Math.min(letters.length - 2, room >> 2); widthOf(short) > room && kept > 1; kept--) {
    short = `${letters.slice(0, (kept + 1) >> 1).join("")}…${letters.slice(-(kept >> 1)).join("")}`;
  }
  return short;
}

function canvasIn(parent, width, height) {
  const canvas = element(parent, "canvas");
  const sharpness = Math.min(Math.max(devicePixelRatio, 2), 16000 / height); // browsers cap a canvas's side
  [canvas.width, canvas.height] = [width * sharpness, height * sharpness];
  const pen = canvas.getContext("2d");
  pen.scale(sharpness, sharpness);
  return pen;
}

function mark(pen, x, y, { colour, size = 4, shape = "circle", hollow = false, inside }) {
  pen.beginPath();
  if (shape === "circle") pen.arc(x, y, size, 0, 2 * Math.PI);
  else if (shape === "cross") for (const way of [1, -1]) pen.moveTo(x - size, y - way * size), pen.lineTo(x + size, y + way * size);
  else CORNERS[shape].forEach(([across, down]) => pen.lineTo(x + across * size, y + down * size)), pen.closePath();
  pen.fillStyle = inside ?? colour;
  pen.strokeStyle = colour;
  pen.lineWidth = Math.min(1.2, size / 2);
  if (!hollow || inside) pen.fill();
  if (hollow) pen.stroke();
}

// A function from a share, 0 to 1, to [red, green, blue] along a list of colours.
function shading(colours) {
  const stops = colours.map((hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)));
  return (share) => {
    const place = clamp(share, 0, 1) * (stops.length - 1);
    const k = Math.min(Math.floor(place), stops.length - 2);
    return stops[k].map((start, c) => start + (place - k) * (stops[k + 1][c] - start));
  };
}

function note(box, text) {
  box.replaceChildren();
  element(box, "p", text, "note");
}

function showTip(event, text) {
  const tip = byId("tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = "0";
  const above = event.clientY - tip.offsetHeight - 12;
  tip.style.left = `${clamp(event.clientX + 12, 4, document.documentElement.clientWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${above > 0 ? above : event.clientY + 20}px`;
}

class Plot {
  // `height` is that of the whole drawing; the margins leave the rest to the data.
  constructor(box, { height = 290, left = 60, right = 10, top = 8, bottom = 40 } = {}) {
    box.replaceChildren();
    this.key = element(box, "div", "", "legend");
    this.drawing = element(box, "div", "", "drawing");
    [this.width, this.height] = [box.clientWidth, height];
    [this.left, this.right, this.top, this.bottom] = [left, this.width - right, top, height - bottom];
    this.pen = canvasIn(this.drawing, this.width, height);
    this.svg = this.vector(this.drawing, "svg", { viewBox: `0 0 ${this.width} ${height}` });
    this.taken = [];
  }

  vector(parent, tag, attributes) {
    const child = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    return child;
  }

  spanX(low, high) {
    this.xSpan = [low, high];
    this.x = (value) => this.left + ((value - low) / (high - low || 1)) * (this.right - this.left);
  }

  spanY(low, high) {
    const { top, bottom } = this;
    this.ySpan = [low, high];
    this.y = (value) => bottom - ((value - low) / (high - low || 1)) * (bottom - top);
  }

  // `along` is 0, 0.5 or 1 for text that starts, centres or ends at the place; `turned` text reads upwards.
  // `hides` may refuse the rectangle that the text would take. Returns whether the text was drawn.
  label(text, x, y, { along = 0.5, turned = false, hides } = {}) {
    const length = widthOf(text) + 2;
    const box = turned
      ? [x - LINE / 2, y - (1 - along) * length, x + LINE / 2, y + along * length]
      : [x - along * length, y - LINE / 2, x + (1 - along) * length, y + LINE / 2];
    const touches = (other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] - 0.01 && other[1] < box[3] - 0.01;
    const outside = box[0] < -1 || box[1] < -1 || box[2] > this.width + 1 || box[3] > this.height + 1;
    if (outside || this.taken.some(touches) || hides?.(box)) return false;
    this.taken.push(box);
    const place = { transform: `translate(${x} ${y}) rotate(${turned ? -90 : 0})`, "dominant-baseline": "central" };
    this.vector(this.svg, "text", { ...place, "text-anchor": ["start", "middle", "end"][2 * along] }).textContent = text;
    return true;
  }

  // Names points ({x, y} in pixels), in order of priority, on a side where the name hides none of `all`.
  namePoints(points, nameOf, all) {
    const hides = ([left, top, right, bottom]) =>
      left < this.left || bottom > this.bottom ||
      all.some(({ x, y }) => left - 3 < x && x < right + 3 && top - 1 < y && y < bottom + 1);
    for (const point of points) {
      const [text, { x, y }] = [shortened(nameOf(point), 120), point];
      const sides = [[x + 7, y, 0], [x - 7, y, 1]];
      if (x < (this.left + this.right) / 2) sides.reverse();
      [...sides, [x, y - 12, 0.5], [x, y + 12, 0.5]].some(([u, v, along]) => this.label(text, u, v, { along, hides }));
    }
  }

  line(points, colour, width = 1, dashes = []) {
    const { pen } = this;
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    [pen.strokeStyle, pen.lineWidth] = [colour, width];
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  }

  across(y, colour, dashes) {
    this.line([[this.left, y], [this.right, y]], colour, 1, dashes);
  }

  rectangle(left, top, right, bottom, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(left, top, right - left, bottom - top);
  }

  // Fills the data's area with a grid of cells. `shareOf(row, column)` is NaN for one that is unknown.
  image(rows, columns, shareOf, colours) {
    const [shade, pixels] = [shading(colours), new ImageData(columns, rows)];
    for (let i = 0; i < rows * columns; i++) {
      const share = shareOf(Math.floor(i / columns), i % columns);
      pixels.data.set([...(Number.isNaN(share) ? [190, 197, 203] : shade(share)), 255], 4 * i);
    }
    const source = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    source.getContext("2d").putImageData(pixels, 0, 0);
    this.pen.imageSmoothingEnabled = columns > this.width;
    this.pen.drawImage(source, this.left, this.top, this.right - this.left, this.bottom - this.top);
  }

  // Each entry is a `label` with the look of a `mark`.
  legend(entries) {
    if (entries.length > MAX_IN_LEGEND) return;
    for (const entry of entries) {
      const item = element(this.key, "span");
      const pen = canvasIn(item, 12, 12);
      pen.canvas.style.width = "12px";
      mark(pen, 6, 6, { size: 4.5, ...entry });
      item.append(entry.label);
    }
  }

  colourBar(title, colours, low, high) {
    const item = element(this.key, "span", `${title} ${low}`);
    const pen = canvasIn(item, 70, 12);
    pen.canvas.style.width = "70px";
    const gradient = (pen.fillStyle = pen.createLinearGradient(0, 0, 70, 0));
    colours.forEach((colour, k) => gradient.addColorStop(k / (colours.length - 1), colour));
    pen.fillRect(0, 0, 70, 12);
    item.append(high);
  }

  // `find(x, y)` gives what lies under the pointer: {text}, and {click} if it can be chosen.
  respond(find) {
    const at = (event) => {
      const { left, top } = this.drawing.getBoundingClientRect();
      const found = find(event.clientX - left, event.clientY - top);
      this.drawing.style.cursor = found?.click ? "pointer" : "";
      showTip(event, found?.text);
      return found;
    };
    this.drawing.onpointermove = at;
    this.drawing.onclick = (event) => at(event)?.click?.();
    this.drawing.onpointerleave = (event) => event.pointerType === "mouse" && showTip();
  }

  // Which of `n` equal columns, or rows, of the data's area holds a pixel; undefined outside it.
  columnAt(x, n) {
    return x >= this.left && x < this.right ? Math.floor(((x - this.left) / (this.right - this.left)) * n) : undefined;
  }

  rowAt(y, n) {
    return y >= this.top && y < this.bottom ? Math.floor(((y - this.top) / (this.bottom - this.top)) * n) : undefined;
  }
}

function nearest(points, x, y) {
  let [best, bar] = [undefined, REACH ** 2];
  for (const point of points) {
    const distance = (point.x - x) ** 2 + (point.y - y) ** 2;
    if (distance < bar) [best, bar] = [point, distance];
  }
  return best;
}
