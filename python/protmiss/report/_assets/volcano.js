// One comparison at one level (a "view" of _payload/results.py): its rows in words, its volcano and its p-values.

const NAMED_HITS = 14;

class View {
  constructor(results, columns) {
    Object.assign(this, columns);
    [this.results, this.level] = [results, results.levels[columns.level]];
    this.rows = range(this.row.length);
  }

  // A column of thousandths as a number, NaN where there is none.
  value(name, i, source = this) {
    const stored = source[name]?.[i] ?? this.results.none;
    return stored === this.results.none ? NaN : stored / this.results.scale;
  }

  decimal(name, i) {
    return Number.isNaN(this.value(name, i)) ? "" : fixed(this.value(name, i), 2);
  }

  probability(name, i) {
    const p = 10 ** this.value(name, i);
    return Number.isNaN(p) ? "" : p < 1e-300 ? "<1e-300" : p < 0.001 ? p.toExponential(1) : p.toPrecision(2);
  }

  interval(i) {
    return ["ci_low", "ci_high"].map((name) => this.decimal(name, i)).filter(Boolean).join(" to ");
  }

  observed(i) {
    return [this.n_observed_1[i], this.n_observed_2[i]].filter((n) => n !== this.results.none).map(number).join(" vs ");
  }

  remark(i) {
    return this.results.statuses[this.status[i]] || (this.on_gaps[i] ? "rests on gaps" : "");
  }

  text(heading, i) {
    return this.level.names[this.level.header.indexOf(heading, 1)]?.[this.row[i]].trim() ?? "";
  }

  id(i) {
    return this.level.names[0][this.row[i]];
  }

  // What a biologist calls the row: its gene if that is known, and for a site also its place.
  shortName(i) {
    const [gene, site] = [this.text("Gene", i).split(";")[0], this.text("Site", i)];
    if (this.level.noun === "site") return gene && site ? `${gene} ${site}` : this.id(i);
    return gene || this.id(i).split(";")[0];
  }

  fullName(i) {
    return this.id(i).startsWith(this.shortName(i)) ? this.id(i) : `${this.shortName(i)} (${this.id(i)})`;
  }

  verdict(i) {
    const [change, interval, q] = [this.decimal("log2fc", i), this.interval(i), this.probability("q_value", i)];
    const size = change && `log2 change ${change}${interval && ` (${interval})`}`;
    return [size, q && `q ${q.startsWith("<") ? "" : "= "}${q}`, `seen in ${this.observed(i)} samples`, this.remark(i)].filter(Boolean).join(", ");
  }

  // The rows from the smallest p-value to the untested.
  get clearest() {
    return (this.sorted ??= [...this.rows].sort((a, b) => this.p_value[a] - this.p_value[b]));
  }
}

// Returns a function that rings the point of a row.
function drawVolcano(box, view, choose) {
  const pointsOf = (source) =>
    range(source.p_value.length)
      .map((i) => ({ i, change: view.value("log2fc", i, source), height: -view.value("p_value", i, source), changed: source.changed[i], hollow: source.on_gaps[i] }))
      .filter(({ change, height }) => !Number.isNaN(change + height));
  const named = pointsOf(view);
  const all = [...pointsOf(view.cloud), ...named];
  if (!all.length) {
    note(box, "This test gives no size of change to draw.");
    return () => {};
  }
  const plot = new Plot(box, { height: clamp(box.clientWidth * 0.85, 300, 420), left: 48 });
  const reach = 1.1 * Math.max(most(all.map(({ change }) => Math.abs(change))), 0.5);
  const tallest = 1.07 * Math.max(most(all.map(({ height }) => height)), 2);
  yAxis(plot, "−log10 p", -0.02 * tallest, tallest);
  xAxis(plot, `log2 change${view.name && `, ${view.name}`}`, -reach, reach);
  const size = clamp(6.2 - Math.log10(view.total), 1.8, 4);
  const covered = new Set();
  for (const hits of [0, 1]) {
    plot.pen.globalAlpha = hits ? 0.8 : 0.55;
    for (const point of all) {
      if (point.changed !== hits) continue;
      [point.x, point.y] = [plot.x(point.change), plot.y(point.height)];
      const cell = 4 * (Math.round(point.x) * 1000 + Math.round(point.y)) + 2 * hits + point.hollow;
      if (covered.has(cell)) continue;
      covered.add(cell);
      const colour = !hits ? GREY : point.change > 0 ? RED : BLUE;
      mark(plot.pen, point.x, point.y, { colour, size, hollow: point.hollow, shape: point.hollow ? "triangle" : "circle" });
    }
  }
  const hits = all.filter(({ changed }) => changed);
  if (hits.length) plot.across(most(hits.map(({ y }) => y)), INK, [4, 3]);
  const best = named.filter(({ changed }) => changed).sort((a, b) => b.height - a.height).slice(0, NAMED_HITS);
  plot.namePoints(best, ({ i }) => view.shortName(i), all);
  plot.legend([
    { label: `${number(view.down)} down`, colour: BLUE },
    { label: `${number(view.up)} up`, colour: RED },
    ...(all.some(({ hollow }) => hollow) ? [{ label: "rests on gaps", colour: INK, shape: "triangle", hollow: true, size: 4 }] : []),
  ]);
  plot.respond((x, y) => {
    const point = nearest(named, x, y);
    return point && { text: `${view.fullName(point.i)}\n${view.verdict(point.i)}`, click: () => choose(point.i) };
  });
  const ring = plot.vector(plot.svg, "circle", { r: 0 });
  return (row) => {
    const point = named.find(({ i }) => i === row);
    for (const [name, value] of Object.entries({ cx: point?.x ?? 0, cy: point?.y ?? 0, r: point ? size + 3 : 0 })) ring.setAttribute(name, value);
  };
}

function drawPValues(box, { histogram: [every, onGaps], level }) {
  if (!most(every)) return note(box, "No row was tested.");
  const plot = new Plot(box, { height: 190, left: 68 });
  yAxis(plot, `${level.noun}s`, 0, 1.05 * most(every), { wholeOnly: true });
  xAxis(plot, "p-value", 0, 1);
  const n = every.length;
  for (const [counts, colour] of [[every, BLUE], [onGaps, ORANGE]]) {
    counts.forEach((count, k) => plot.rectangle(plot.x(k / n) + 1, plot.y(count), plot.x((k + 1) / n) - 1, plot.bottom, colour));
  }
  if (most(onGaps)) plot.legend([{ label: "well observed", colour: BLUE, shape: "square" }, { label: "rests on gaps", colour: ORANGE, shape: "square" }]);
  plot.respond((x) => {
    const k = plot.columnAt(x, n);
    return k === undefined ? undefined : { text: `p from ${k / n} to ${(k + 1) / n}\n${counted(every[k], level.noun)}` };
  });
}
