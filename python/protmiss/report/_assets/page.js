// The results table. Its rows arrive gzipped, by column, as whole numbers (see _rows.py).
// Users' text is only ever assigned to textContent or title.
(async () => {
  const PAGE = 20;
  const byId = (id) => document.getElementById(id);
  const packed = Uint8Array.from(atob(byId("rows").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const lineEnd = bytes.indexOf(10);
  const numbers = new Int32Array(bytes.slice(lineEnd + 1).buffer);
  const revived = (_, value) => (Array.isArray(value?.at) ? Array.from(numbers.subarray(...value.at)) : value);
  const { levels, views, statuses, scale, none } = JSON.parse(new TextDecoder().decode(bytes.subarray(0, lineEnd)), revived);

  const decimal = (x) => (x === none ? "" : (x / scale).toFixed(2).replace("-", "−"));
  const whole = (x) => (x === none ? "" : x.toLocaleString("en"));
  const probability = (x) => {
    if (x === none) return "";
    const p = 10 ** (x / scale);
    return p < 1e-300 ? "<1e-300" : p < 0.001 ? p.toExponential(1) : p.toPrecision(2);
  };

  function columnsOf(view) {
    const level = levels[view.level];
    const columns = level.header.map((name, k) => {
      const text = (i) => level.names[k][view.row[i]];
      return { name, key: text, text, style: () => "name" };
    });
    const add = (name, values, text, style) => {
      if (values?.some((x) => x !== none)) columns.push({ name, key: (i) => values[i], text, style, number: true });
    };
    const direction = (i) => (!view.changed[i] ? "" : view.log2fc[i] > 0 ? "up" : "down");
    const interval = (i) => [view.ci_low[i], view.ci_high[i]].map(decimal).filter(Boolean).join(" to ");
    add("log2 change", view.log2fc, (i) => decimal(view.log2fc[i]), direction);
    add("Interval", view.ci_low, interval);
    add("p", view.p_value, (i) => probability(view.p_value[i]));
    add("q", view.q_value, (i) => probability(view.q_value[i]));
    const sides = [view.n_observed_1, view.n_observed_2].filter((side) => side?.some((x) => x !== none));
    const fewest = sides[0]?.map((_, i) => Math.min(...sides.map((side) => side[i])));
    add("Observed", fewest, (i) => sides.map((side) => whole(side[i])).join(" vs "));
    const status = (i) => statuses[view.status[i]] || (view.on_gaps[i] ? "rests on gaps" : "");
    columns.push({ name: "Note", key: status, text: status });
    return columns;
  }

  let view, columns, rows, page;
  let sorted = { name: "p", sign: 1 };

  function element(parent, tag, text = "", className = "") {
    const child = parent.appendChild(document.createElement(tag));
    child.textContent = text;
    child.className = className;
    return child;
  }

  function select() {
    view = views[byId("view").selectedIndex];
    columns = columnsOf(view);
    const level = levels[view.level];
    level.haystack ??= level.names[0].map((_, r) => level.names.map((names) => names[r]).join("\n").toLowerCase());
    const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    const only = byId("only").checked;
    const wanted = (i) => (!only || view.changed[i]) && words.every((w) => level.haystack[view.row[i]].includes(w));
    rows = [...view.row.keys()].filter(wanted);
    const key = columns.find((column) => column.name === sorted.name)?.key;
    if (key) {
      const keys = view.row.map((_, i) => key(i));
      const blank = (i) => keys[i] === none || keys[i] === "";
      rows.sort((a, b) => blank(a) - blank(b) || sorted.sign * (keys[a] < keys[b] ? -1 : +(keys[a] > keys[b])));
    }
    byId("cut").hidden = view.row.length === view.total;
    byId("cut").textContent = `To keep this page small, it holds the ${whole(view.row.length)} rows with the ` +
      `smallest p-values, of ${whole(view.total)}. The results file holds them all.`;
    draw(0);
  }

  function draw(number) {
    page = number;
    const { tHead: head, tBodies: [body] } = byId("table");
    head.replaceChildren();
    body.replaceChildren();
    const titles = element(head, "tr");
    for (const { name, number } of columns) {
      const cell = element(titles, "th", "", number ? "number" : "");
      element(cell, "button", name);
      if (name === sorted.name) cell.setAttribute("aria-sort", sorted.sign > 0 ? "ascending" : "descending");
      cell.onclick = () => {
        sorted = { name, sign: name === sorted.name ? -sorted.sign : 1 };
        select();
      };
    }
    const [start, end] = [page * PAGE, Math.min(rows.length, (page + 1) * PAGE)];
    for (const i of rows.slice(start, end)) {
      const line = element(body, "tr");
      for (const { text, number, style } of columns) {
        element(line, "td", text(i), `${number ? "number" : ""} ${style?.(i) ?? ""}`).title = number ? "" : text(i);
      }
    }
    byId("shown").textContent = rows.length ? `${whole(start + 1)} to ${whole(end)} of ${whole(rows.length)}` : "No row matches";
    byId("previous").disabled = page === 0;
    byId("next").disabled = end === rows.length;
  }

  for (const { label } of views) element(byId("view"), "option", label);
  byId("search").oninput = byId("view").onchange = byId("only").onchange = select;
  byId("previous").onclick = () => draw(page - 1);
  byId("next").onclick = () => draw(page + 1);
  select();
})();
