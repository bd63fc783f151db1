// The plots of gaps and samples: one function for each kind of chart in _payload/charts.py.
// Each is given its box, its numbers, and the page (samples, palettes, and what other parts can do).

const MAX_NAMED_SAMPLES = 24;

function sampleBar(plot, j, n, low, high, colour) {
  const half = Math.max((n <= 60 ? 0.4 : 0.5) * (plot.x(1) - plot.x(0)), 0.4);
  plot.rectangle(plot.x(j) - half, plot.y(high), plot.x(j) + half, plot.y(low), colour);
}

function answerBySample(plot, samples, linesOf) {
  plot.respond((x) => {
    const j = plot.columnAt(x, samples.names.length);
    return j === undefined ? undefined : { text: [aboutSample(samples, j), ...linesOf(j)].join("\n") };
  });
}

const OVERVIEW = {
  note: (box, { text }) => note(box, text),

  gaps(box, { layers }, { samples }) {
    const [plot, axis] = plotOver(box, (length) => sampleAxis(samples, length));
    const totals = samples.names.map((_, j) => sum(layers.map(({ values }) => values[j])));
    yAxis(plot, "values missing", 0, Math.min(1, 1.08 * most(totals)), { format: percent });
    axis.draw(plot);
    const tops = [...totals];
    for (const { values, colour } of layers) {
      tops.forEach((top, j) => sampleBar(plot, j, tops.length, 0, top, colour));
      values.forEach((value, j) => (tops[j] -= value));
    }
    if (layers.length > 1) plot.legend(layers.map((layer) => ({ ...layer, shape: "square" })));
    answerBySample(plot, samples, (j) => layers.map(({ label, values }) => `${percent(values[j])} of its values ${label}`));
  },

  weights(box, { values }, { samples }) {
    const [plot, axis] = plotOver(box, (length) => sampleAxis(samples, length));
    yAxis(plot, "weight", 0, 1.08 * Math.max(most(values), 1));
    axis.draw(plot);
    values.forEach((value, j) => sampleBar(plot, j, values.length, 0, value, colourOf(samples.condition.codes[j])));
    plot.across(plot.y(1), INK, [4, 3]);
    plot.legend(conditionKeys(samples));
    answerBySample(plot, samples, (j) => (values[j] === null ? [] : [`weight ${fixed(values[j], 2)}`]));
  },

  pattern(box, { cells, width, label }, { samples, palettes }) {
    const [plot, axis] = plotOver(box, (length) => sampleAxis(samples, length), { left: 22 });
    plot.image(cells.length / width, width, (i, j) => cells[i * width + j] / 254, palettes.shades);
    yTitle(plot, label);
    axis.draw(plot);
    plot.colourBar("missing:", palettes.shades, "0%", "100%");
    answerBySample(plot, samples, () => []);
  },

  curves(box, { x, y, of_samples: shown, x_label, y_label }, { samples }) {
    const plot = new Plot(box);
    yAxis(plot, y_label, 0, shown ? 1.02 : 1.05 * most(y.flat()) || 1, { format: percent });
    const pad = shown ? 0 : 0.03 * (x.at(-1) - x[0]) || 1;
    xAxis(plot, x_label, x[0] - pad, x.at(-1) + pad);
    plot.pen.globalAlpha = clamp(20 / y.length, 0.3, 0.9);
    const points = y.flatMap((curve, k) => {
      const colour = colourOf(shown ? samples.condition.codes[shown[k]] : k);
      const line = curve.map((value, i) => ({ x: plot.x(x[i]), y: plot.y(value), k, i }));
      plot.line(line.map((point) => [point.x, point.y]), colour, y.length > 30 ? 0.8 : 1.6);
      if (!shown) for (const point of line) mark(plot.pen, point.x, point.y, { colour, size: 2.2 });
      return line;
    });
    plot.legend(conditionKeys(samples));
    plot.respond((u, v) => {
      const { k, i } = nearest(points, u, v) ?? {};
      if (k === undefined) return;
      const name = shown ? aboutSample(samples, shown[k]) : samples.condition.names[k];
      return { text: `${name}\n${y_label} at ${fixed(x[i], 1)}: ${percent(y[k][i])}` };
    });
  },

  histograms(box, { edges, observed, imputed }) {
    const plot = new Plot(box);
    yAxis(plot, "share of all values", 0, 1.05 * most([...observed, ...imputed]), { format: percent });
    xAxis(plot, "log2 intensity", edges[0], edges.at(-1));
    const layers = [{ label: "observed", colour: BLUE, shares: observed }, { label: "imputed", colour: ORANGE, shares: imputed }];
    plot.pen.globalAlpha = 0.65;
    for (const { colour, shares } of layers) {
      const outline = new Path2D();
      shares.forEach((share, k) => outline.rect(plot.x(edges[k]), plot.bottom, plot.x(edges[k + 1]) - plot.x(edges[k]), plot.y(share) - plot.bottom));
      plot.pen.fillStyle = colour;
      plot.pen.fill(outline);
    }
    plot.legend(layers.map((layer) => ({ ...layer, shape: "square" })));
  },

  exclusive(box, { counts: [often, rarely], labels, noun }, page) {
    const totals = often.map((count, k) => count + rarely[k]);
    if (!most(totals)) return note(box, `No ${noun} was seen in only one condition.`);
    const [plot, axis] = plotOver(box, (length) => conditionAxis(page.samples, length));
    yAxis(plot, `${noun}s`, 0, 1.12 * most(totals), { wholeOnly: true });
    plot.spanX(-0.5, totals.length - 0.5);
    axis.draw(plot, plot.bottom);
    totals.forEach((total, k) => {
      plot.rectangle(plot.x(k - 0.35), plot.y(total), plot.x(k + 0.35), plot.bottom, GREY);
      plot.rectangle(plot.x(k - 0.35), plot.y(often[k]), plot.x(k + 0.35), plot.bottom, BLUE);
      plot.label(number(total), plot.x(k), plot.y(total) - 9);
    });
    plot.legend([BLUE, GREY].map((colour, k) => ({ label: labels[k], colour, shape: "square" })));
    plot.respond((x) => {
      const k = plot.columnAt(x, totals.length);
      if (k === undefined) return;
      const text = `Only in ${page.samples.condition.names[k]}\n${number(often[k])} ${labels[0]}\n${number(rarely[k])} ${labels[1]}`;
      return { text, click: totals[k] && page.listOnlyIn ? () => page.listOnlyIn(k) : undefined };
    });
  },

  pca(box, { scores: [first, second], shares }, page) {
    const { samples } = page;
    const other = page.colourBy === "condition" ? "batch" : "condition";
    const coloured = samples[page.colourBy];
    const shaped = samples[other]?.names.length > 1 && samples[other].names.length <= SHAPES.length ? samples[other] : undefined;
    const plot = new Plot(box, { height: 320 });
    const axis = (scores, k) => {
      const pad = 0.1 * (most(scores) - least(scores)) || 1;
      return [`component ${k + 1} (${Math.round(100 * shares[k])}% of variance)`, least(scores) - pad, most(scores) + pad];
    };
    yAxis(plot, ...axis(second, 1));
    xAxis(plot, ...axis(first, 0));
    const points = first.map((score, j) => ({ x: plot.x(score), y: plot.y(second[j]), j }));
    const size = clamp(35 / Math.sqrt(points.length), 1.5, 5);
    plot.pen.globalAlpha = 0.85;
    // In a scattered order, or in a large study the last condition would cover the others.
    for (const { x, y, j } of [...points].sort((a, b) => ((a.j * 0.618) % 1) - ((b.j * 0.618) % 1))) {
      mark(plot.pen, x, y, { colour: colourOf(coloured.codes[j]), size, shape: SHAPES[shaped?.codes[j] ?? 0] });
    }
    const [x0, y0] = ["x", "y"].map((name) => quantile(points.map((point) => point[name]), 0.5));
    const outermost = [...points].sort((a, b) => Math.hypot(b.x - x0, b.y - y0) - Math.hypot(a.x - x0, a.y - y0));
    plot.namePoints(outermost.slice(0, points.length <= MAX_NAMED_SAMPLES ? undefined : 4), ({ j }) => samples.short[j], points);
    if (samples.batch) element(plot.key, "button", `Colour by ${other}`).onclick = () => page.recolour(other);
    if (coloured.names.length > 1) plot.legend(coloured.names.map((label, k) => ({ label, colour: colourOf(k) })));
    if (shaped) plot.legend(shaped.names.map((label, k) => ({ label, colour: GREY, shape: SHAPES[k] })));
    plot.respond((x, y) => {
      const point = nearest(points, x, y);
      return point && { text: aboutSample(samples, point.j) };
    });
  },

  correlations(box, { cells, width: n, low, high, of_samples }, { samples, palettes }) {
    const shown = [...of_samples];
    const inner = n <= MAX_NAMED_SAMPLES ? Math.max(260, n * LINE) : 300;
    const names = n <= MAX_NAMED_SAMPLES ? shown.map((j) => shortened(samples.short[j], box.clientWidth / 4)) : [];
    const left = Math.max(most(names.map(widthOf)), 0) + 14;
    const [plot, axis] = plotOver(box, (length) => sampleAxis(samples, length, shown), { inner, left });
    const shareOf = (i, j) => (cells[i * n + j] === 255 ? NaN : cells[i * n + j] / 254);
    plot.image(n, n, shareOf, palettes.shades);
    axis.draw(plot);
    plot.spanY(n - 0.5, -0.5);
    shown.forEach((j, i) => plot.rectangle(left - 7, plot.y(i - 0.5), left - 2, plot.y(i + 0.5) + 0.3, colourOf(samples.condition.codes[j])));
    names.forEach((name, i) => plot.label(name, left - 10, plot.y(i), { along: 1 }));
    plot.colourBar("r:", palettes.shades, fixed(low, 3), fixed(high, 3));
    plot.respond((x, y) => {
      const [i, j] = [plot.rowAt(y, n), plot.columnAt(x, n)];
      if (i === undefined || j === undefined || Number.isNaN(shareOf(i, j))) return;
      return { text: `r = ${fixed(low + shareOf(i, j) * (high - low), 3)}\n${samples.names[shown[i]]}\n${samples.names[shown[j]]}` };
    });
  },

  cvs(box, { quantiles }, { samples }) {
    const [plot, axis] = plotOver(box, (length) => conditionAxis(samples, length), { inner: 260 });
    yAxis(plot, "CV", 0, 1.12 * most(quantiles.flat()) || 1, { format: percent });
    plot.spanX(-0.5, quantiles.length - 0.5);
    axis.draw(plot, plot.bottom);
    const half = Math.min(0.32 * (plot.x(1) - plot.x(0)), 40);
    quantiles.forEach(([lowest, low, median, high, highest], k) => {
      if (median === null) return;
      const x = plot.x(k);
      plot.line([[x, plot.y(lowest)], [x, plot.y(highest)]], INK);
      plot.rectangle(x - half, plot.y(high), x + half, plot.y(low), colourOf(k));
      plot.line([[x - half, plot.y(median)], [x + half, plot.y(median)]], "#fff", 2);
      if (plot.x(1) - plot.x(0) > widthOf("median 00%")) plot.label(`median ${Math.round(100 * median)}%`, x, plot.y(highest) - 9);
    });
    plot.respond((x) => {
      const k = plot.columnAt(x, quantiles.length);
      if (k === undefined || quantiles[k][2] === null) return;
      const [, low, median, high] = quantiles[k].map(percent);
      return { text: `${samples.condition.names[k]}\nmedian CV ${median}; half lie from ${low} to ${high}` };
    });
  },
};
