// Axes for a `Plot`: of numbers, of named places, and of samples.

// Round numbers within a span, about `count` of them.
function ticks([low, high], count, wholeOnly = false) {
  const rough = Math.max((high - low) / Math.max(count, 1), wholeOnly ? 1 : 1e-9);
  const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough))).find((s) => s >= rough);
  const first = Math.ceil(low / step);
  return range(clamp(Math.floor(high / step) - first + 1, 0, 50)).map((k) => (first + k) * step + 0);
}

function yAxis(plot, title, low, high, { format = number, wholeOnly = false } = {}) {
  plot.spanY(low, high);
  yTitle(plot, title);
  for (const tick of ticks(plot.ySpan, (plot.bottom - plot.top) / 32, wholeOnly)) {
    plot.across(plot.y(tick), FAINT);
    plot.label(format(tick), plot.left - 5, plot.y(tick), { along: 1 });
  }
}

function yTitle(plot, title) {
  plot.label(shortened(title, plot.bottom), LINE / 2, (plot.top + plot.bottom) / 2, { turned: true });
}

function xAxis(plot, title, low, high) {
  plot.spanX(low, high);
  plot.across(plot.bottom, GREY);
  plot.label(shortened(title, plot.right - plot.left), (plot.left + plot.right) / 2, plot.bottom + 30);
  for (const tick of ticks(plot.xSpan, (plot.right - plot.left) / 45)) {
    plot.line([[plot.x(tick), plot.bottom], [plot.x(tick), plot.bottom + 4]], GREY);
    plot.label(number(tick), plot.x(tick), plot.bottom + 13);
  }
}

// Names along x, each {text, at, room} in shares of the axis, which is `length` pixels long. They stand upright
// if all fit, and are turned if not. `depth` is the margin that they need, known before the plot is made.
function namedAxis(names, length) {
  const turned = names.some(({ text, room }) => widthOf(text) + 6 > room * length);
  const texts = names.map(({ text }) => (turned ? shortened(text, 105) : text));
  const depth = turned ? most(texts.map(widthOf)) + 10 : LINE + 6;
  const draw = (plot, y) =>
    names.forEach(({ at }, k) => {
      const x = plot.left + at * (plot.right - plot.left);
      plot.label(texts[k], x, turned ? y + 4 : y + 12, { turned, along: turned ? 1 : 0.5 });
    });
  return { depth, draw };
}

function conditionAxis({ condition: { names } }, length) {
  return namedAxis(names.map((text, k) => ({ text, at: (k + 0.5) / names.length, room: 1 / names.length })), length);
}

// The samples along x, over a band in their conditions' colours. Each is named if there is room, and
// otherwise its condition is. `shown` lists the samples, if they are not all.
function sampleAxis(samples, length, shown = range(samples.names.length)) {
  const [n, { names, codes }] = [shown.length, samples.condition];
  const starts = range(n).filter((j) => !j || codes[shown[j]] !== codes[shown[j - 1]]);
  const runs = starts.map((start, k) => ({ start, end: starts[k + 1] ?? n, code: codes[shown[start]] }));
  const each = length / n >= LINE;
  const labels = namedAxis(
    each
      ? shown.map((j, k) => ({ text: samples.short[j], at: (k + 0.5) / n, room: 1 / n }))
      : runs.map(({ start, end, code }) => ({
          text: runs.length > 1 ? names[code] : counted(n, "sample"),
          at: (start + end) / 2 / n,
          room: (end - start) / n,
        })),
    length,
  );
  const draw = (plot) => {
    plot.spanX(-0.5, n - 0.5);
    for (const { start, end, code } of runs) {
      const [left, right] = [plot.x(start - 0.5), plot.x(end - 0.5)];
      plot.rectangle(left, plot.bottom + 2, right, plot.bottom + 7, colourOf(code));
      if (start && runs.length <= MAX_IN_LEGEND) plot.line([[left, plot.top], [left, plot.bottom]], GREY, 1, [3, 2]);
    }
    labels.draw(plot, plot.bottom + 7);
  };
  return { depth: labels.depth + 7, draw };
}

// A plot with `inner` pixels of height for the data, above an axis that is made for its length.
function plotOver(box, makeAxis, { inner = 240, left = 60, right = 10, top = 8 } = {}) {
  const axis = makeAxis(box.clientWidth - left - right);
  const plot = new Plot(box, { height: Math.ceil(top + inner + axis.depth), left, right, top, bottom: axis.depth });
  return [plot, axis];
}

function conditionKeys({ condition: { names } }) {
  return names.length > 1 ? names.map((label, k) => ({ label, colour: colourOf(k) })) : [];
}

function aboutSample(samples, j) {
  const groups = ["condition", "batch"].filter((name) => samples[name]?.names.length > 1);
  const facts = groups.map((name) => `${name} ${samples[name].names[samples[name].codes[j]]}`);
  return [samples.names[j], facts.join(", ")].filter(Boolean).join("\n");
}
