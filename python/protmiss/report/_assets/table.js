// The table of results: searched, filtered, sorted, and shown a page at a time.

const PAGE = 20;
const DETAILS = ["Interval", "p", "Description"]; // columns that a phone leaves out

function columnsOf(view) {
  const { level, results: { none } } = view;
  const columns = level.header.map((name, k) => {
    const text = (i) => level.names[k][view.row[i]];
    return { name, key: text, text, style: () => "name" };
  });
  const add = (name, values, text, style) => {
    if (values?.some((x) => x !== none)) columns.push({ name, key: (i) => values[i], text, style, numeric: true });
  };
  const direction = (i) => (!view.changed[i] ? "" : view.log2fc[i] > 0 ? "up" : "down");
  add("log2 change", view.log2fc, (i) => view.decimal("log2fc", i), direction);
  add("Interval", view.ci_low, (i) => view.interval(i));
  add("p", view.p_value, (i) => view.probability("p_value", i));
  add("q", view.q_value, (i) => view.probability("q_value", i));
  add("Observed", view.n_observed_1.map((n, i) => Math.min(n, view.n_observed_2[i])), (i) => view.observed(i));
  columns.push({ name: "Note", key: (i) => view.remark(i), text: (i) => view.remark(i) });
  return columns;
}

class Table {
  constructor(conditions, choose) {
    Object.assign(this, { choose, sorted: { name: "p", sign: 1 } });
    element(byId("sole"), "option", "Seen anywhere");
    for (const name of conditions) element(byId("sole"), "option", `Seen only in ${name}`);
    byId("sole").hidden = conditions.length < 2;
    byId("search").oninput = byId("sole").onchange = byId("only").onchange = () => this.select();
    byId("previous").onclick = () => this.draw(this.page - 1);
    byId("next").onclick = () => this.draw(this.page + 1);
  }

  show(view) {
    [this.view, this.columns] = [view, columnsOf(view)];
    byId("cut").hidden = view.row.length === view.total;
    byId("cut").textContent = `To keep this page small, it holds the ${number(view.row.length)} rows with the ` +
      `smallest p-values, of ${number(view.total)}. The results file holds them all.`;
    this.select();
  }

  select() {
    const { view, sorted } = this;
    const { level, results: { none } } = view;
    level.haystack ??= level.names[0].map((_, r) => level.names.map((names) => names[r]).join("\n").toLowerCase());
    const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    const [only, sole] = [byId("only").checked, byId("sole").selectedIndex - 1];
    this.rows = view.rows.filter((i) =>
      (!only || view.changed[i]) &&
      (sole < 0 || level.sole[view.row[i]] === sole) &&
      (view.remark(i) === words.join(" ").replaceAll("_", " ") || words.every((word) => level.haystack[view.row[i]].includes(word))));
    const key = this.columns.find((column) => column.name === sorted.name)?.key;
    if (key) {
      const keys = view.rows.map(key);
      const blank = (i) => keys[i] === none || keys[i] === "";
      this.rows.sort((a, b) => blank(a) - blank(b) || sorted.sign * (keys[a] < keys[b] ? -1 : +(keys[a] > keys[b])));
    }
    this.draw(0);
  }

  highlight(row) {
    this.chosen = row;
    [...byId("table").tBodies[0].rows].forEach((line, k) => line.classList.toggle("chosen", this.rows[this.page * PAGE + k] === row));
  }

  draw(page) {
    this.page = page;
    const { columns, rows, sorted } = this;
    const { tHead: head, tBodies: [body] } = byId("table");
    head.replaceChildren();
    body.replaceChildren();
    const titles = element(head, "tr");
    for (const { name, numeric } of columns) {
      const cell = element(titles, "th", "", numeric ? "number" : "");
      cell.classList.toggle("detail", DETAILS.includes(name));
      element(cell, "button", name);
      if (name === sorted.name) cell.setAttribute("aria-sort", sorted.sign > 0 ? "ascending" : "descending");
      cell.onclick = () => {
        this.sorted = { name, sign: name === sorted.name ? -sorted.sign : 1 };
        this.select();
      };
    }
    const [start, end] = [page * PAGE, Math.min(rows.length, (page + 1) * PAGE)];
    for (const i of rows.slice(start, end)) {
      const line = Object.assign(element(body, "tr"), { tabIndex: 0 });
      line.onclick = () => getSelection().toString() || this.choose(i); // not while a name is being copied
      line.onkeydown = ({ key }) => void (key === "Enter" && this.choose(i));
      for (const { name, text, numeric, style } of columns) {
        const classes = [numeric && "number", style?.(i), DETAILS.includes(name) && "detail"].filter(Boolean);
        element(line, "td", text(i), classes.join(" ")).title = numeric ? "" : text(i);
      }
    }
    this.highlight(this.chosen);
    byId("shown").textContent = rows.length ? `${number(start + 1)} to ${number(end)} of ${number(rows.length)}` : "No row matches";
    byId("previous").disabled = page === 0;
    byId("next").disabled = end === rows.length;
  }
}
