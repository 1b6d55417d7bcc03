// The Pareto plot, the parallel coordinates, and the sliders that filter both.
"use strict";

// `earlier` is another front, which is drawn in grey beneath this one.
function showFront(scenario, earlier) {
  const names = Object.keys(scenario.front), count = scenario.designs.length;
  const describe = (design, value, error) =>
    [`<b>${inert(design).replace(/(.{40,}?,) /g, "$1<br>")}</b>`, ...names.map((name) => `${inert(name)}: ${readable(name, value(name), error(name))}`)].join("<br>");
  const errorOf = (name, row) => scenario.errors[name]?.[row] ?? 0;
  const texts = scenario.designs.map((design, row) => describe(design, (name) => scenario.front[name][row], (name) => errorOf(name, row)));
  byId("thinned").textContent = count < scenario.total
    ? `Thinned for display: ${count.toLocaleString("en")} of the front's ${scenario.total.toLocaleString("en")} designs. All are in front.csv.` : "";

  const choices = DATA.objectives.map((objective) => objective.name);
  const [xName, yName] = choices;
  const axis = (name) => axisFor(name, [...scenario.front[name], ...(earlier?.[name] ?? []), ...scenario.picks.map((pick) => pick.values[name])]);
  const x = axis(xName), y = axis(yName);

  byId("error-note").hidden = !(xName in scenario.errors || yName in scenario.errors);

  // The recommended pick is first, and is drawn last so that nothing covers it.
  const markers = scenario.picks.map((pick, place) => ({
    name: inert(pick.name), mode: "markers", hoverinfo: "text", legendrank: place,
    x: [x.place(pick.values[xName])], y: [y.place(pick.values[yName])],
    error_x: x.bars([pick.errors[xName] ?? 0], INK), error_y: y.bars([pick.errors[yName] ?? 0], INK),
    hovertext: [describe(pick.design, (name) => pick.values[name], (name) => pick.errors[name] ?? 0)],
    marker: place === 0 ? { ...star().marker, size: 18 }
      : pick.baseline ? { symbol: ["x", "cross", "hexagram"][place % 3], size: 12, color: INK }
        : { symbol: ["pentagon", "diamond", "square", "triangle-up"][place % 4], size: 11, color: ORANGE },
  })).reverse();

  const before = earlier ? [faded(earlier[xName].map(x.place), earlier[yName].map(y.place))] : [];

  function update(bounds) {
    const rows = [...Array(count).keys()];
    const kept = rows.map((row) => bounds.every(({ name, upper, bound }) =>
      (upper ? number(scenario.front[name][row]) <= bound : number(scenario.front[name][row]) >= bound)));
    const points = (name, color, wanted) => {
      const mine = rows.filter((row) => kept[row] === wanted);
      return {
        name, mode: "markers", hoverinfo: "text", hovertext: mine.map((row) => texts[row]),
        x: mine.map((row) => x.place(scenario.front[xName][row])), y: mine.map((row) => y.place(scenario.front[yName][row])),
        error_x: x.bars(mine.map((row) => errorOf(xName, row)), color), error_y: y.bars(mine.map((row) => errorOf(yName, row)), color),
        marker: { color, size: count > 300 ? 5 : 8 },
      };
    };
    const shapes = [...limitLines(xName, x, "x"), ...limitLines(yName, y, "y")];
    draw(byId("front"), [...before, points("ruled out", GREY, false), points("front", BLUE, true), ...markers], {
      xaxis: { ...x.layout }, yaxis: { ...y.layout }, shapes, showlegend: true,
      legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    });
    if (choices.length > 2) drawParallel(scenario, kept, texts);
    const left = rows.filter((row) => kept[row]), report = byId("remaining");
    report.replaceChildren();
    element("b", report, `${left.length.toLocaleString("en")} of ${count.toLocaleString("en")} designs remain`);
    if (left.length <= 6) left.forEach((row) => element("div", report, scenario.designs[row]));
  }
  byId("parallel-part").hidden = choices.length <= 2;
  update(makeSliders(scenario, update));
}

// A slider steps through the values that the front has, so that every step rules something out.
function makeSliders(scenario, onChange) {
  const sides = [...DATA.limits, ...DATA.objectives.map(({ name, maximize }) => ({ name, upper: !maximize }))]
    .filter((side, place, all) => place === all.findIndex((x) => x.name === side.name && x.upper === side.upper));
  byId("sliders").replaceChildren();
  const bounds = sides.map(({ name, upper, bound }) => {
    const values = [...new Set([...scenario.front[name].map(number), ...(bound === undefined ? [] : [bound])])];
    const steps = values.sort((a, b) => (upper ? a - b : b - a)), state = { name, upper, bound: steps.at(-1) };
    const label = element("label", byId("sliders")), text = element("span", label);
    const input = Object.assign(element("input", label), { type: "range", min: 0, max: steps.length - 1, value: steps.length - 1 });
    const relabel = () => { text.textContent = `${name} ${upper ? "≤" : "≥"} ${readable(name, state.bound)}`; };
    input.addEventListener("input", () => {
      state.bound = steps[input.value];
      relabel();
      onChange(bounds);
    });
    relabel();
    return state;
  });
  return bounds;
}

// Drawn from plain lines, because Plotly's own parallel coordinates need WebGL.
function drawParallel(scenario, kept, texts) {
  const annotations = [];
  const heights = DATA.objectives.map(({ name, maximize }, place) => {
    const raw = scenario.front[name].map(number), log = axisFor(name, raw).log;
    const usable = finite(raw).filter((value) => !log || value > 0), warp = log ? Math.log : (value) => value;
    const least = Math.min(...usable), most = Math.max(...usable), span = warp(most) - warp(least) || 1;
    [least, most].forEach((value, end) => {
      const top = Boolean(end) === maximize;
      annotations.push({ x: place, y: Number(top), yshift: top ? 12 : -12, showarrow: false, bgcolor: "#fff", text: readable(name, value) });
    });
    return (value) => {
      const share = usable.length ? (warp(Math.min(Math.max(number(value), least), most)) - warp(least)) / span : 1;
      return maximize ? share : 1 - share;
    };
  });
  const lines = (designs, color, width) => ({
    mode: "lines+markers", hoverinfo: "text", line: { color, width }, marker: { size: 3, color },
    x: designs.flatMap(() => [...heights.keys(), null]),
    y: designs.flatMap(({ value }) => [...DATA.objectives.map(({ name }, place) => heights[place](value(name))), null]),
    hovertext: designs.flatMap(({ text }) => Array(heights.length + 1).fill(text)),
  });
  const stride = Math.ceil(kept.length / 400);
  const rows = (wanted) => [...kept.keys()].filter((row) => kept[row] === wanted && row % stride === 0)
    .map((row) => ({ text: texts[row], value: (name) => scenario.front[name][row] }));
  const picks = scenario.picks.filter((pick) => !pick.baseline)
    .map((pick) => ({ text: `${inert(pick.name)}<br>${inert(pick.design)}`, value: (name) => pick.values[name] }));
  draw(byId("parallel"), [lines(rows(false), "#e2e6eb", 1), lines(rows(true), "rgba(32,104,176,.45)", 1), lines(picks, ORANGE, 2)], {
    annotations, yaxis: { visible: false, range: [-0.1, 1.1] },
    xaxis: {
      tickvals: [...heights.keys()], ticktext: DATA.objectives.map(({ name }) => inert(name)),
      range: [-0.4, heights.length - 0.6], gridcolor: "#8994a2", zeroline: false, automargin: true,
    },
  });
}
