// A recording of current on a logarithmic scale, with its sleep level and its kinds of wake-up.
"use strict";

const KIND_COLOURS = [ORANGE, "#7b3fb0", "#c2185b", "#00838f", "#8d6e00", "#5d4037", "#455a64", "#9e9d24"];
const GREEN = "#1b7a3d";

// The axis ends a little below sleep, since noise around zero would stretch it without end.
function currentAxis() {
  const positive = (values) => values.filter((value) => value > 0);
  const top = Math.max(...positive(DATA.whole.high), DATA.threshold || 0);
  const bottom = Math.max((DATA.sleep || Math.min(...positive(DATA.whole.mean))) / 4, top / 1e7);
  const decades = Array.from({ length: 16 }, (_, power) => 10 ** (power - 12));
  const ticks = decades.flatMap((decade) => (top < 100 * bottom ? [1, 2, 5] : [1]).map((step) => step * decade));
  return {
    place: (value) => (value === null ? null : Math.max(value * DATA.scale, bottom * DATA.scale)),
    layout: {
      type: "log", range: [bottom, 1.5 * top].map((value) => Math.log10(value * DATA.scale)), automargin: true,
      tickvals: ticks, ticktext: ticks.map((tick) => readable(DATA.reading, tick * 1.0001)), gridcolor: "#edf0f4",
    },
  };
}

function curves(envelope, x, y) {
  const times = envelope.times.map(x), band = { x: times, mode: "lines", hoverinfo: "skip", showlegend: false };
  // Each stretch between missing rows is a closed shape: along the top, and back along the bottom.
  const outline = { x: [], y: [] };
  let first = 0;
  [...times, null].forEach((time, end) => {
    if (time !== null) return;
    outline.x.push(...times.slice(first, end), ...times.slice(first, end).reverse(), null);
    outline.y.push(...envelope.high.slice(first, end), ...envelope.low.slice(first, end).reverse(), null);
    first = end + 1;
  });
  return [
    { ...band, x: outline.x, y: outline.y.map(y.place), fill: "toself", fillcolor: "#b5d0ec", line: { color: "#b5d0ec", width: 1 } },
    {
      ...band, y: envelope.mean.map(y.place), line: { color: BLUE, width: 1 }, hoverinfo: "x+text",
      text: envelope.mean.map((value) => readable(DATA.reading, value * DATA.scale)),
    },
  ];
}

function levels(y, showlegend) {
  const line = (name, value, color, dash) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: y.place(value), y1: y.place(value), line: { color, dash, width: 1.5 },
    name: `${name}, ${readable(DATA.reading, value * DATA.scale)}`, showlegend,
  });
  return [
    ...(DATA.sleep ? [line("sleep", DATA.sleep, GREEN, "solid")] : []),
    ...(DATA.threshold ? [line("threshold", DATA.threshold, INK, "dot")] : []),
  ];
}

function timeAxis(span, origin, title) {
  const [unit, scale] = unitFor("time [s]", span / 3);
  return {
    place: (time) => (time === null ? null : (time - origin) / scale),
    layout: { title: { text: `${title} [${unit}]`, standoff: 6 }, gridcolor: "#edf0f4", zeroline: false, automargin: true },
  };
}

function drawWhole(y) {
  const [first, last] = [DATA.whole.times[0], DATA.whole.times.at(-1)], x = timeAxis(last - first, 0, "time");
  const rows = DATA.kinds.map((_, place) => `kind ${place + 1}`), split = 1 - 0.045 * rows.length;
  const marks = DATA.kinds.map((kind, place) => ({
    x: kind.starts.map(x.place), y: kind.starts.map(() => rows[place]), yaxis: "y2", mode: "markers", showlegend: false,
    hoverinfo: "x+y", marker: { symbol: "triangle-down", size: 9, color: KIND_COLOURS[place] },
  }));
  const cutOff = DATA.cutOff.map(([start, end], place) => ({
    type: "rect", yref: "y domain", y0: 0, y1: 1, x0: x.place(start), x1: x.place(end), layer: "below",
    fillcolor: "#fde0de", line: { width: 0 }, name: "cut off", showlegend: place === 0,
  }));
  draw("whole", [...curves(DATA.whole, x.place, y), ...marks], {
    xaxis: { ...x.layout, range: [first, last].map(x.place) }, yaxis: { ...y.layout, domain: [0, split] },
    yaxis2: { domain: [split, 1], type: "category", range: [rows.length - 0.5, -0.5], dtick: 1, fixedrange: true, automargin: true },
    shapes: [...levels(y, true), ...cutOff], showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" },
  });
}

function start() {
  const y = currentAxis();
  drawWhole(y);
  const titles = DATA.kinds.map((kind, place) => `Kind ${place + 1}, at ${readable("time [s]", kind.start)}`);
  refill(byId("examples"))(titles).forEach((plot, place) => {
    const { example, start } = DATA.kinds[place];
    const x = timeAxis(example.times.at(-1) - example.times[0], start, "time from its start");
    draw(plot, curves(example, x.place, y), { xaxis: x.layout, yaxis: { ...y.layout }, shapes: levels(y, false) });
  });
}
