// Loads the data, joins the parts together, and draws again when the page changes its width.

function overview(page, charts) {
  const boxes = [...document.querySelectorAll(".overview")];
  const draw = (only) => charts.forEach((chart, k) => (!only || chart.kind === only) && OVERVIEW[chart.kind](boxes[k], chart, page));
  page.colourBy = "condition";
  page.recolour = (column) => {
    page.colourBy = column;
    draw("pca");
  };
  draw();
  return draw;
}

async function explorer(page) {
  const [results, values] = await Promise.all([unpack("rows"), unpack("values")]);
  page.values = new Values(values, page.samples, results.scale);
  const views = results.views.map((columns) => new View(results, columns));
  const pickers = [byId("view"), byId("table-view")];
  const counts = [...document.querySelectorAll("#counts tbody tr")];
  let view, chosen, ring;
  let picked; // the reader's own choice, which stays when the comparison changes

  const focus = (i) => {
    chosen = i;
    ring(i);
    table.highlight(i);
    drawProfile(view, i, page);
  };
  const choose = (i) => {
    picked = { level: view.level, row: view.row[i] };
    focus(i);
    byId("details").scrollIntoView({ block: "nearest", behavior: "smooth" });
  };
  const table = new Table(page.samples.condition.names, choose);
  const draw = () => {
    ring = drawVolcano(byId("volcano"), view, choose);
    drawPValues(byId("p-values"), view);
    drawHeatMap(byId("heat-map"), view, page, choose);
    focus(chosen);
  };
  const show = (k) => {
    view = views[k];
    for (const picker of pickers) picker.selectedIndex = k;
    counts.forEach((line, other) => line.classList.toggle("chosen", other === k && counts.length > 1));
    const same = picked?.level === view.level ? view.row.indexOf(picked.row) : -1;
    chosen = same < 0 ? view.clearest[0] : same;
    table.show(view);
    draw();
  };

  for (const picker of pickers) {
    for (const { label } of views) element(picker, "option", label);
    picker.onchange = () => show(picker.selectedIndex);
  }
  counts.forEach((line, k) => (line.onclick = () => show(k)));
  page.listOnlyIn = (condition) => {
    [byId("sole").selectedIndex, byId("search").value, byId("only").checked] = [condition + 1, "", false];
    // The first comparison in which most such rows were tested.
    const tested = views.map((v) => (v.level !== views[0].level ? -1 : v.rows.filter((i) => v.level.sole[v.row[i]] === condition && v.p_value[i] !== results.none).length));
    show(tested.indexOf(most(tested)));
    byId("results").scrollIntoView();
  };
  const changes = views.map((v) => (v.level === views[0].level ? v.up + v.down : -1));
  show(changes.indexOf(most(changes)));
  return draw;
}

(async () => {
  const { charts, ...page } = await unpack("charts");
  const parts = [overview(page, charts)];
  if (byId("rows")) parts.push(await explorer(page));
  let width = byId("samples").clientWidth;
  addEventListener("resize", () => {
    if (width === byId("samples").clientWidth) return;
    width = byId("samples").clientWidth;
    for (const draw of parts) draw();
  });
  addEventListener("scroll", () => showTip(), { passive: true });
  document.body.classList.add("ready");
})();
