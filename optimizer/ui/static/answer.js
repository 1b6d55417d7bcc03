// The answer: the summary's sentences, and the report's plot with the earlier one in grey.
"use strict";

// A paragraph, with what stands between backticks as code.
function prose(parent, text) {
  const paragraph = element("p", parent);
  text.split("`").forEach((piece, place) => (place % 2 ? element("code", paragraph, piece) : paragraph.append(piece)));
  return paragraph;
}

function badge(parent, word, text = word) {
  const made = Object.assign(element("span", parent, text), { className: `badge ${word.split(" ")[0]}` });
  parent.prepend(made, " ");
}

function showAdvice({ advice, draft, holds, scenarios }) {
  const box = byId("advice");
  box.replaceChildren();
  box.className = `advice ${draft ? "draft" : holds}`;
  // The menu above already names the scenario.
  const lines = advice.filter((line) => line && !(scenarios.length > 1 && line.endsWith(":")));
  const [headline, ...rest] = lines[0].split(/(?<=\.) (?=[A-Z])/);
  const choice = Object.assign(prose(box, headline), { className: "choice" });
  if (draft) badge(choice, "draft", "Draft");
  for (const line of [rest.join(" "), ...lines.slice(1)].filter(Boolean)) {
    const verdict = line.match(/^(Holds: (\w+))\. ?(.*)/s), paragraph = prose(box, verdict ? verdict[3] : line);
    if (verdict) badge(paragraph, verdict[2], verdict[1]);
  }
}

function showTable(parent, { names, rows: cells }, kind = "") {
  const table = element("table", Object.assign(element("div", parent), { className: "scroll" }));
  const head = element("tr", element("thead", table)), body = element("tbody", table);
  table.className = kind;
  names.forEach((name) => element("th", head, name));
  for (const texts of cells) {
    const row = element("tr", body);
    texts.forEach((text, column) => {
      const isVerdict = names[column] === "holds", cell = element("td", row, isVerdict ? "" : text);
      cell.dataset.name = names[column];
      cell.classList.toggle("long", text.length > 20);
      if (isVerdict) badge(cell, text);
    });
  }
}

function showDesign(title, values, errors) {
  const figures = Object.keys(values).filter((name) => values[name] !== null);
  byId("design").replaceChildren();
  element("b", byId("design"), `${title}: `);
  byId("design").append(figures.map((name) => `${name} ${readable(name, values[name], errors[name] ?? 0)}`).join(", "));
}

// A click on a point shows its design, and so does the slider, which the keyboard can work.
function offerDesigns(plot, titles, columns, errors, picks) {
  const slider = Object.assign(byId("point"), { max: titles.length - 1, value: 0 });
  const at = (table, row) => Object.fromEntries(Object.entries(table ?? {}).map(([name, values]) => [name, values[row]]));
  const main = () => plot.data.findIndex((trace) => trace.name !== "before the edit" && trace.name !== "ruled out");
  slider.oninput = () => {
    const row = Number(slider.value), { x, y } = plot.data[main()];
    showDesign(titles[row], at(columns, row), at(errors, row));
    slider.ariaValueText = titles[row];
    const ring = { x: [x[row]], y: [y[row]], name: "shown", mode: "markers", hoverinfo: "skip", showlegend: false, marker: { symbol: "circle-open", size: 22, color: INK, line: { width: 2 } } };
    Plotly.react(plot, [...plot.data.filter((trace) => trace.name !== "shown"), ring], plot.layout);
  };
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", ({ points: [{ curveNumber, pointIndex, data }] }) => {
    const pick = picks[data.legendrank];
    if (pick) return showDesign(`${pick.name}, ${pick.design}`, pick.values, pick.errors);
    if (curveNumber !== main()) return;
    slider.value = pointIndex;
    slider.oninput();
  });
  byId("design").replaceChildren();
  element("span", byId("design"), "Click a point, or step through the designs.").className = "quiet";
}

// One objective has no front, so the plot shows it along the first searched parameter.
function showPlot(plot, earlier) {
  const names = plot?.objectives.map(({ name }) => name) ?? [], [now] = plot?.cases ?? [], [before] = earlier?.cases ?? [];
  const slice = names.length === 1 && now.slices[0];
  ["parallel-part", "error-note"].forEach((id) => { byId(id).hidden = true; });
  byId("thinned").textContent = "";
  Object.assign(DATA, plot);
  part("design", names.length > 1 || slice);
  if (part("front", names.length > 1)) {
    showFront(now, names.every((name) => before?.front[name]) ? before.front : undefined);
    offerDesigns(byId("front"), now.designs, now.front, now.errors, now.picks);
  }
  if (part("around", slice)) {
    // A searched number as the objective is decided by a limit, so that is what the plot shows.
    const name = [...names, ...DATA.limits.map((limit) => limit.name), ...Object.keys(slice.metrics)].find((each) => each in slice.metrics);
    const headline = Object.fromEntries(DATA.headline.filter((each) => each in slice.metrics).map((each) => [each, slice.metrics[each]]));
    DATA.headline = [name];
    showSlices({ ...slice, metrics: { [name]: slice.metrics[name] } }, before?.slices.find((each) => each.name === slice.name && name in each.metrics));
    const titles = slice.values.map((value) => `${slice.name} ${typeof value === "string" ? value : readable(slice.name, value)}`);
    offerDesigns(byId("slices").querySelector(".plot"), titles, headline, slice.errors, []);
  }
}

function showAnswer(answer) {
  const rest = byId("rest");
  rest.replaceChildren();
  if (part("scenario", answer?.scenarios.length > 1)) {
    byId("scenario").replaceChildren(...answer.scenarios.map((title, number) => new Option(title, number, false, number === answer.scenario)));
  }
  byId("advice").hidden = !answer;
  if (answer) showAdvice(answer);
  for (const piece of answer?.rest ?? []) {
    if (piece.names) showTable(rest, piece, "picks");
    else piece.filter(Boolean).forEach((line) => prose(rest, line));
  }
  const warnings = (answer?.warnings ?? []).map((warning) => Object.assign(prose(rest, warning), { className: "warning" }));
  rest.firstElementChild?.after(...warnings);
  fitPicks();
  showPlot(answer?.plot, answer?.earlier);
}
