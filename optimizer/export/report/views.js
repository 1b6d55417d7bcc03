// The plots around the pick, and the page's wiring.
"use strict";

const headlineFirst = (metrics) => [...new Set([...DATA.headline, ...Object.keys(metrics)])].filter((name) => name in metrics);

// `earlier` is another slice along the same parameter, which is drawn in grey beneath this one.
function showSlices(slice, earlier) {
  const telling = (name) => DATA.headline.includes(name) || new Set(slice.metrics[name]).size > 1;
  const names = headlineFirst(slice.metrics).filter(telling);
  const x = axisFor(slice.name, slice.values);
  refill(byId("slices"))(names.map(() => "")).forEach((plot, place) => {
    const name = names[place], values = slice.metrics[name], y = axisFor(name, values), errors = slice.errors?.[name] ?? [];
    const line = {
      x: slice.values.map(x.place), y: values.map(y.place), mode: "lines+markers", line: { color: GREY, width: 1 },
      marker: { size: 6, color: slice.meets.map((meets) => (meets ? BLUE : GREY)) }, hoverinfo: "text", error_y: y.bars(errors, GREY),
      hovertext: values.map((value, row) => `${inert(slice.name)} ${label(slice, row)}<br>${inert(name)} ${readable(name, value, errors[row])}`),
    };
    const before = earlier ? [faded(earlier.values.map(x.place), earlier.metrics[name].map(y.place))] : [];
    draw(plot, [...before, line, star(line.x[slice.at], line.y[slice.at])], { xaxis: { ...x.layout }, yaxis: y.layout, shapes: limitLines(name, y, "y") });
  });
}

const label = (axis, row) => (typeof axis.values[row] === "string" ? inert(axis.values[row]) : readable(axis.name, axis.values[row]));

// Cells are equally wide, whatever the steps between the values.
function showHeat(heat, name) {
  const values = heat.metrics[name], colour = axisFor(name, values), width = heat.x.values.length;
  const grid = (cell) => heat.y.values.map((_, row) => heat.x.values.map((__, column) => cell(row * width + column, row, column)));
  const ticks = (axis) => {
    const rows = [...axis.values.keys()].filter((row) => row % Math.ceil(axis.values.length / 12) === 0);
    return {
      title: { text: inert(axis.name) }, tickvals: rows, ticktext: rows.map((row) => label(axis, row)),
      range: [-0.5, axis.values.length - 0.5], automargin: true, showgrid: false, zeroline: false,
    };
  };
  // Twelve decades are enough colour for a loss that falls to 1e-100, and a zero takes the palest.
  const logs = finite(values.map(colour.place)).map(Math.log10), top = Math.max(...logs);
  const floor = Math.max(Math.min(...logs), quantity(name).share ? top - 12 : -Infinity);
  const shade = (value) => (!colour.log ? colour.place(value) : value === 0 ? floor : colour.place(value) && Math.max(Math.log10(colour.place(value)), floor));
  const decades = colour.log ? Array.from({ length: Math.floor(top) - Math.ceil(floor) + 1 }, (_, step) => Math.ceil(floor) + step) : [];
  const scale = colour.log ? { tickvals: decades, ticktext: decades.map((power) => (Math.abs(power) > 3 ? `1e${power}` : String(Number(`1e${power}`)))) } : {};
  const broken = [...values.keys()].filter((cell) => values[cell] !== null && !heat.meets[cell]);
  draw(byId("heat"), [
    {
      type: "heatmap", z: grid((cell) => shade(values[cell])), colorscale: [[0, "#f2f7fb"], [0.5, "#7db4dc"], [1, "#123f73"]], hoverinfo: "text", hoverongaps: false,
      text: grid((cell, row, column) =>
        `${inert(heat.x.name)} ${label(heat.x, column)}, ${inert(heat.y.name)} ${label(heat.y, row)}<br>${inert(name)} ${readable(name, values[cell], heat.errors?.[name]?.[cell])}`),
      colorbar: { thickness: 12, title: { text: colour.layout.title.text, side: "right" }, ...scale },
    },
    {
      x: broken.map((cell) => cell % width), y: broken.map((cell) => Math.floor(cell / width)), mode: "markers", hoverinfo: "skip",
      marker: { symbol: "x-thin", size: 5, line: { color: "#e0322a", width: 1.2 } },
    },
    star(heat.x.at, heat.y.at),
  ], { xaxis: ticks(heat.x), yaxis: ticks(heat.y) });
}

// A curve of named parts that add up, such as where the energy goes.
const isShares = (curve) => curve.x.every((x) => typeof x === "string") && curve.y.every((y) => y >= 0) && curve.y.some((y) => y > 0);

function showShares(curve) {
  const colours = [BLUE, ORANGE, "#2e9b6b", "#e3b505", "#8a5fbf", "#56b4e9", "#c2417a", "#6b7785"];
  const section = byId("shares-part"), total = curve.y.reduce((sum, y) => sum + y, 0);
  const title = curve.title.slice(curve.title.indexOf(": ") + 2);
  element("h2", section, title.charAt(0).toUpperCase() + title.slice(1));
  const bar = Object.assign(element("div", section), { className: "shares" });
  const legend = Object.assign(element("ul", section), { className: "legend" });
  curve.x.forEach((name, row) => {
    const share = curve.y[row] / total, colour = colours[row % colours.length];
    if (share === 0) return;
    const text = `${name} ${share < 0.001 ? "<0.1" : Number((100 * share).toPrecision(share > 0.99 ? 3 : 2))}% (${readable(curve.yName, curve.y[row])})`;
    const piece = Object.assign(element("div", bar), { title: text }), entry = element("li", legend);
    piece.style.flex = `${1000 * share} 0 0`;
    piece.style.background = element("i", entry).style.background = colour;
    entry.append(text);
  });
}

function showCurves(curves) {
  refill(byId("curves"))(curves.map((curve) => curve.title)).forEach((plot, place) => {
    const curve = curves[place], bars = curve.x.length <= 70 && curve.yName === "probability";
    const x = axisFor(curve.xName, curve.x, { linear: curve.x.at(-1) < 5000 * (curve.x[1] - curve.x[0]) });
    const y = axisFor(curve.yName, curve.y, { linear: true });
    const trace = { x: curve.x.map(x.place), y: curve.y.map(y.place), hoverinfo: "x+y", marker: { color: BLUE } };
    draw(plot, [{ ...trace, ...(bars ? { type: "bar" } : { mode: "lines" }) }], { xaxis: x.layout, yaxis: y.layout });
  });
}

function showTrace(trace, compared) {
  const x = axisFor("time [s]", trace.time, { linear: true });
  draw(byId("rate"), [{ x: trace.time.map(x.place), y: trace.rate, mode: "lines", line: { color: BLUE, width: 1, shape: "hv" }, fill: "tozeroy", hoverinfo: "x+y" }], {
    xaxis: x.layout, yaxis: { title: { text: `packets/s, per ${trace.bin}` }, automargin: true, gridcolor: "#edf0f4" },
  });
  if (!part("poisson", compared)) return;
  const names = DATA.headline.filter((name) => name in compared[0].replay);
  byId("poisson-note").textContent = `This pick: ${compared[0].design}. Poisson's pick: ${compared[1].design}.`;
  refill(byId("poisson"))(names.map(() => "")).forEach((plot, place) => {
    const name = names[place], y = axisFor(name, compared.flatMap((each) => [each.replay[name], each.poisson[name]]), { linear: true });
    const bars = [["replay", "on the trace", BLUE], ["poisson", "if Poisson", GREY]].map(([key, title, color]) => ({
      type: "bar", name: title, x: ["this pick", "Poisson's pick"], y: compared.map((each) => y.place(each[key][name])),
      text: compared.map((each) => inert(readable(name, each[key][name]))), textposition: "outside", textfont: { size: 10 }, cliponaxis: false, hoverinfo: "skip", marker: { color },
    }));
    draw(plot, bars, {
      xaxis: { automargin: true }, yaxis: { ...y.layout, range: undefined }, shapes: limitLines(name, y, "y"),
      showlegend: true, legend: { orientation: "h", y: 1.08, yanchor: "bottom" },
    });
  });
}

// Fills a menu, keeps its choice if that is still offered, and acts on it now and on each change.
function offer(id, names, act) {
  const menu = byId(id), before = menu.value;
  menu.replaceChildren(...names.map((name) => new Option(name, name, false, name === before)));
  menu.onchange = () => act(menu.selectedIndex);
  menu.onchange();
}

// A table of picks that is wider than the page is set tighter, or else as cards. None of it is cut off.
function fitPicks() {
  for (const table of document.querySelectorAll("table.picks")) {
    for (const style of ["", "tight", "cards"]) {
      table.className = `picks ${style}`;
      if (table.offsetWidth <= table.parentElement.clientWidth) break;
    }
  }
}

function showScenario(place) {
  const scenario = DATA.cases[place];
  document.querySelectorAll("[data-case]").forEach((part) => { part.hidden = Number(part.dataset.case) !== place; });
  fitPicks();
  const shares = scenario.curves.filter(isShares), curves = scenario.curves.filter((curve) => !isShares(curve));
  byId("shares-part").replaceChildren();
  if (part("shares", shares.length)) shares.forEach(showShares);
  showSensitivity(scenario.sensitivity);
  // One objective has one best design, and the plots around it say more than a lone point would.
  if (part("front", DATA.objectives.length > 1)) showFront(scenario);
  if (part("trace", DATA.trace)) showTrace(DATA.trace, scenario.poisson);
  showListings(scenario.listings);
  if (part("around", scenario.slices.length)) offer("axis", scenario.slices.map((slice) => slice.name), (row) => showSlices(scenario.slices[row]));
  if (part("heat", scenario.heat)) offer("heat-metric", headlineFirst(scenario.heat.metrics), () => showHeat(scenario.heat, byId("heat-metric").value));
  if (part("curves", curves.length)) showCurves(curves);
}

function start() {
  addEventListener("resize", fitPicks);
  byId("scenario")?.addEventListener("change", (event) => showScenario(event.target.selectedIndex));
  showScenario(byId("scenario")?.selectedIndex ?? 0);
}
