// The values in every sample (see _payload/values.py): one protein with its peptides, and the heat map.

const FIRST_STRIPS = 6; // peptides that are drawn until the reader asks for all
const MAX_STRIPS = 100;
const STRIP = 74; // pixels for each, with its name
const MIN_SPAN = 2; // log2 units, so that a flat row looks flat
const Z_95 = 1.96;

class Values {
  constructor({ tables, noun, steps, sd_step }, samples, scale) {
    Object.assign(this, { tables, noun, steps, sd_step, scale, n: samples.names.length });
    for (const table of Object.values(tables)) table.places = new Map(Array.from(table.source, (row, k) => [row, k]));
  }

  // Each sample's {value, gap, reach} in row `k` of a table. The value is NaN for a gap that was not imputed.
  cells(table, k) {
    return range(this.n).map((j) => {
      const [place, gap] = [table.cells[k * this.n + j], table.gaps[k * this.n + j]];
      const value = place > this.steps ? NaN : (table.low[k] + (table.span[k] * place) / this.steps) / this.scale;
      return { value, gap: gap > 0, reach: gap ? Z_95 * (gap - 1) * this.sd_step : 0 };
    });
  }

  // Where the page holds row `i` of a view: [table, row], with the row undefined if it does not.
  find(view, i) {
    const table = this.tables[view.level.table];
    return [table, table.places.get(view.level.source[view.row[i]])];
  }

  // What to draw for a row of a view: itself, then its protein, then the best observed peptides.
  strips(view, i) {
    const [table, k] = this.find(view, i);
    if (k === undefined) return { strips: [] };
    const { feature: peptides, protein: proteins } = this.tables;
    const strips = [{ name: table === proteins ? "The protein" : view.id(i), cells: this.cells(table, k) }];
    const protein = table === proteins ? k : proteins?.places.get(peptides.protein[k]);
    if (protein === undefined) return { strips };
    if (table !== proteins) strips.push({ name: `Its protein, ${proteins.names[protein]}`, cells: this.cells(proteins, protein) });
    const gapsIn = (cells) => cells.filter(({ gap }) => gap).length;
    const others = range(peptides.source.length)
      .filter((row) => peptides.protein[row] === proteins.source[protein] && !(table === peptides && row === k))
      .map((row) => ({ name: peptides.names[row], cells: this.cells(peptides, row) }))
      .sort((a, b) => gapsIn(a.cells) - gapsIn(b.cells));
    return { strips: [...strips, ...others], total: proteins.sizes[protein] };
  }
}

function aboutCell({ value, gap, reach }) {
  if (!gap) return `observed: ${fixed(value, 1)}`;
  if (Number.isNaN(value)) return "a gap";
  return `a gap, imputed as ${fixed(value, 1)}${reach ? ` (95%: ${fixed(value - reach, 1)} to ${fixed(value + reach, 1)})` : ""}`;
}

function drawProfile(view, i, { samples, values }, showAll = false) {
  const [box, more, caption] = ["profile", "all-peptides", "profile-caption"].map(byId);
  byId("chosen").textContent = view.fullName(i);
  byId("verdict").textContent = `${[view.text("Description", i), [view.name, view.verdict(i)].filter(Boolean).join(": ")].filter(Boolean).join(". ")}.`;
  const { strips: held, total } = values.strips(view, i);
  const strips = held.slice(0, 1 + (showAll ? MAX_STRIPS : FIRST_STRIPS));
  more.hidden = showAll || strips.length === held.length;
  more.textContent = `Show more ${values.noun}s`;
  more.onclick = () => drawProfile(view, i, { samples, values }, true);
  caption.textContent = "";
  if (!strips.length) return note(box, "To stay small, this page holds values only for the rows with the smallest p-values. The tables beside it hold them all.");

  const step = strips.length < 3 ? 240 / strips.length : STRIP;
  const [plot, axis] = plotOver(box, (length) => sampleAxis(samples, length), { inner: step * strips.length, left: 34, top: 0 });
  const whole = { top: plot.top, bottom: plot.bottom };
  axis.draw(plot);
  const size = clamp((plot.x(1) - plot.x(0)) / 3, values.n > 500 ? 1 : 1.8, 4);
  strips.forEach(({ name, cells }, s) => {
    plot.rectangle(0, s * step, plot.width, s * step + LINE + 2, s ? "#F4F6F8" : "#DDEBF5");
    plot.label(shortened(name, plot.width - 12), 4, s * step + LINE / 2 + 1, { along: 0 });
    [plot.top, plot.bottom] = [s * step + LINE + 9, (s + 1) * step - 8];
    const ends = cells.flatMap(({ value, reach }) => [value - reach, value + reach]).filter(Number.isFinite);
    const [low, high] = ends.length ? [least(ends), most(ends)] : [0, 0];
    const pad = Math.max(MIN_SPAN - (high - low), 0) / 2;
    plot.spanY(low - pad, high + pad);
    const marks = [3, 5].map((count) => ticks(plot.ySpan, count * step / STRIP, true)).find((found) => found.length > 1) ?? [];
    for (const tick of ends.length ? marks : []) {
      if (plot.label(number(tick), plot.left - 5, plot.y(tick), { along: 1 })) plot.across(plot.y(tick), FAINT);
    }
    cells.forEach(({ value, gap, reach }, j) => {
      const [x, colour] = [plot.x(j), colourOf(samples.condition.codes[j])];
      if (Number.isNaN(value)) return mark(plot.pen, x, plot.bottom + 4, { colour: GREY, size: 0.7 * size, shape: "cross", hollow: true });
      plot.pen.globalAlpha = 0.3;
      if (reach) plot.line([[x, plot.y(value - reach)], [x, plot.y(value + reach)]], colour, size);
      plot.pen.globalAlpha = 1;
      mark(plot.pen, x, plot.y(value), { colour, size: gap ? 0.85 * size : size, hollow: gap, inside: gap ? "#fff" : undefined });
    });
  });
  Object.assign(plot, whole);

  const gaps = strips.flatMap(({ cells }) => cells.filter(({ gap }) => gap));
  plot.legend(conditionKeys(samples));
  plot.legend([
    ...(gaps.length ? [{ label: "observed", colour: GREY }] : []),
    ...(gaps.some(({ value }) => !Number.isNaN(value)) ? [{ label: "gap, imputed", colour: INK, hollow: true, size: 4 }] : []),
    ...(gaps.some(({ value }) => Number.isNaN(value)) ? [{ label: "gap", colour: GREY, shape: "cross", hollow: true, size: 3 }] : []),
  ]);
  caption.textContent = [
    `Normalised log2 intensities${values.tables.feature.batch_free ? " without batch shifts" : ""}; each strip has its own scale.`,
    gaps.some(({ reach }) => reach) && "The bar through an imputed value is its 95% range.",
    strips.length - 1 < total && `Of the protein's ${counted(total, values.noun)}, these are ${number(strips.length - 1)} with the fewest gaps.`,
    "Click a point of the volcano, or a row of the heat map or the table, to see another.",
  ].filter(Boolean).join(" ");
  plot.respond((x, y) => {
    const [strip, j] = [strips[plot.rowAt(y, strips.length)], plot.columnAt(x, values.n)];
    return strip && j !== undefined ? { text: `${aboutSample(samples, j)}\n${aboutCell(strip.cells[j])}` } : undefined;
  });
}

// As `heat_map` in plots/_changes.py: the changed rows with the smallest p-values, from rise to fall.
function drawHeatMap(box, view, { samples, values, palettes }, choose) {
  const hits = view.clearest.filter((i) => view.changed[i] && values.find(view, i)[1] !== undefined);
  const shown = hits.slice(0, view.results.heat_map.rows).sort((a, b) => (view.value("log2fc", b) || 0) - (view.value("log2fc", a) || 0));
  byId("heat-map-caption").textContent = "";
  if (!shown.length) return note(box, view.changed.includes(1) ? "This page holds no values for these rows." : `No ${view.level.noun} changed.`);
  const rows = shown.map((i) => values.cells(...values.find(view, i)));
  const centred = rows.map((cells) => {
    const known = cells.map(({ value }) => value).filter(Number.isFinite);
    const mean = sum(known) / known.length;
    return cells.map(({ value }) => value - mean);
  });
  const reach = quantile(centred.flat().filter(Number.isFinite).map(Math.abs), view.results.heat_map.reach) || 1;
  const names = shown.map((i) => shortened(view.shortName(i), box.clientWidth / 3.5));
  const shape = { inner: rows.length * (rows.length < 12 ? 1.5 * LINE : LINE), left: most(names.map(widthOf)) + 8, right: 2, top: 2 };
  const [plot, axis] = plotOver(box, (length) => sampleAxis(samples, length), shape);
  plot.image(rows.length, values.n, (k, j) => 0.5 + centred[k][j] / reach / 2, palettes.down_and_up);
  axis.draw(plot);
  plot.spanY(rows.length - 0.5, -0.5);
  const size = clamp((plot.x(1) - plot.x(0)) / 3, 0.1, 2.3);
  rows.forEach((cells, k) => {
    plot.label(names[k], plot.left - 5, plot.y(k), { along: 1 });
    cells.forEach(({ gap }, j) => gap && mark(plot.pen, plot.x(j), plot.y(k), { colour: "#fff", inside: INK, hollow: true, size }));
  });
  plot.legend([{ label: "gap", colour: INK, size: 2.3 }]);
  plot.colourBar("log2:", palettes.down_and_up, fixed(-reach, 1), `+${fixed(reach, 1)}`);
  const [table] = values.find(view, shown[0]);
  byId("heat-map-caption").textContent =
    `The ${counted(rows.length, `changed ${view.level.noun}`)} with the smallest p-values, each against its own mean` +
    `${table.batch_free ? ", without batch shifts" : ""}. A gap has the colour of its imputed value, or is grey.`;
  plot.respond((x, y) => {
    const [k, j] = [plot.rowAt(y, rows.length), plot.columnAt(x, values.n)];
    if (k === undefined) return;
    const about = j === undefined ? view.verdict(shown[k]) : `${samples.names[j]}, ${aboutCell(rows[k][j])}`;
    return { text: `${view.fullName(shown[k])}\n${about}`, click: () => choose(shown[k]) };
  });
}
