// Units, axes and the one way that a plot is drawn.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const BLUE = "#2068b0", ORANGE = "#d9600a", GREY = "#b9c1cb", RED = "#b3261e", INK = "#1c2530";
const TIMES = [["years", 31557600], ["days", 86400], ["h", 3600], ["min", 60], ["s", 1], ["ms", 1e-3], ["us", 1e-6]];
const PREFIXES = [["k", 1e3], ["", 1], ["m", 1e-3], ["u", 1e-6], ["n", 1e-9]];

const byId = (id) => document.getElementById(id);
const number = (value) => (value === null ? NaN : Number(value));
const finite = (values) => values.map(number).filter(Number.isFinite);
// Plotly reads some tags in its labels, so names from a user's files go through this.
const inert = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;").replace(/%\{/g, "% {");

function element(tag, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function quantity(name) {
  const header = name.match(/^(.*) \[(.*)\]$/);
  return header ? { label: header[1], unit: header[2] } : { label: name, unit: "", ...DATA.quantities[name] };
}

function unitFor(name, size) {
  const { unit, share, ofLimits = [] } = quantity(name);
  const written = ofLimits.find(([, scale]) => share || (size >= scale && size < 1000 * scale));
  if (written || share) return written || ["%", 0.01];
  const steps = unit === "s" ? TIMES : ["W", "J", "C", "A"].includes(unit) ? PREFIXES.map(([p, scale]) => [p + unit, scale]) : [];
  return steps.find(([, scale]) => size >= scale && size < Infinity) || [unit, 1];
}

// A value with its unit. Where the standard error matters, only the known digits are shown: 617 ±3 ms.
function readable(name, raw, error = 0) {
  const value = number(raw);
  if (Number.isNaN(value)) return "-";
  if (quantity(name).share && value > 0.99999 && value < 1) return ">99.999%";
  const [unit, scale] = unitFor(name, Math.abs(value));
  const scaled = value / scale, size = Math.abs(scaled), spread = number(error) / scale;
  // Near 100%, the error matters in proportion to the share that is missing.
  const reference = unit === "%" ? Math.min(size, 100 - size) : size;
  const uncertain = size > 0 && spread > 0 && spread > 1e-3 * reference && spread < Infinity;
  const decade = (x) => Math.floor(Math.log10(x));
  let digits = value > 0.99 && value < 1 && !quantity(name).unit ? 5 : 3;
  if (uncertain) digits = Math.min(Math.max(decade(size) - decade(spread) + 1, 1), 8);

  let text = String(Number(scaled.toPrecision(digits)));
  if (size >= 1e7 || (size > 0 && size < 1e-3)) text = scaled.toExponential(digits - 1);
  else if (size >= 100 && !uncertain && unit !== "%") text = Math.round(scaled).toLocaleString("en");
  if (uncertain) text += ` ±${Number(spread.toPrecision(1))}`;

  const suffix = (text === "1" ? unit.replace(/^(year|day)s$/, "$1") : unit).replace("1/s", "/s");
  return text + (/^(%|1?\/|$)/.test(unit) ? "" : " ") + suffix;
}

// An axis in a readable unit, and logarithmic if the values span a factor of 50.
function axisFor(name, values, { linear = false } = {}) {
  if (values.some((value) => typeof value === "string" && Math.abs(value) !== Infinity)) {
    const layout = { title: { text: inert(name) }, type: "category", automargin: true, tickfont: { size: 11 } };
    return { place: (word) => inert(word).replace(/(?<=[a-z])-/g, "-<br>"), bars: () => ({ visible: false }), layout };
  }
  const all = finite(values), positive = all.filter((value) => value > 0).sort((a, b) => a - b);
  const most = positive.at(-1) || 0;
  // A share that should be high matters near 100%, where a logarithm shows nothing.
  const log = !linear && !quantity(name).highShare && all.every((value) => value >= 0) && most > 50 * positive[0] && positive.length > 0.8 * all.length;
  const [unit, scale] = unitFor(name, log ? positive[positive.length >> 1] : most);
  // A logarithm has no place for 0, and the design that loses nothing must not vanish.
  const zero = log && positive.length < all.length ? positive[0] / 10 : 0;
  const place = (raw) => (Number.isFinite(number(raw)) && (!log || raw > 0 || zero) ? (raw || zero) / scale : null);
  const layout = {
    title: { text: inert(quantity(name).label) + (unit ? ` [${unit}]` : "") + (zero ? ", with 0 at the low end" : ""), standoff: 6 }, type: log ? "log" : "linear",
    exponentformat: log && positive[0] > 1e-3 * scale && most < 1e5 * scale ? "none" : "power",
    gridcolor: "#edf0f4", zeroline: false, automargin: true,
    ...(log && most < 1e4 * positive[0] ? { dtick: 1 } : {}),
  };
  // Values that differ only by rounding get a wider range, so that they do not look like a trend.
  const least = Math.min(...all);
  if (!log && most > 0 && most - least < 1e-5 * most) layout.range = [0.99 * least / scale, 1.01 * most / scale];
  if (all.length && all.every((value) => value === 0)) layout.range = [-0.05, 1];
  const middle = log ? Math.sqrt(positive[0] * most) : (least + Math.max(...all)) / 2;
  const bars = (errors, color) => ({
    visible: finite(errors).some((error) => error > 0), color, thickness: 1, width: 2,
    array: errors.map((error) => (Number.isFinite(number(error)) ? error / scale : 0)),
  });
  return { log, place, layout, middle, bars };
}

function draw(target, traces, layout) {
  const base = {
    margin: { l: 10, r: 16, t: 10, b: 10 }, showlegend: false, hovermode: "closest",
    font: { family: "system-ui, sans-serif", size: 12, color: INK }, hoverlabel: { bgcolor: "#fff", align: "left" },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  return Plotly.react(target, traces, { ...base, ...layout }, { responsive: true, displayModeBar: false });
}

// Shows a part of the page if `present`, or else hides it. Returns whether it is shown.
function part(id, present) {
  byId(`${id}-part`).hidden = !present;
  return Boolean(present);
}

// Empties a grid, and returns a function that adds a plot to it for each of some titles.
function refill(grid) {
  grid.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
  grid.replaceChildren();
  return (titles) => titles.map((title) => {
    const cell = element("div", grid);
    if (title) element("h3", cell, title);
    return Object.assign(element("div", cell), { className: "plot" });
  });
}

// Dashed lines for the limits on the quantity along an axis.
function limitLines(name, axis, along) {
  const across = along === "x" ? "y" : "x";
  return DATA.limits.filter((limit) => limit.name === name && axis.place(limit.bound) !== null).map((limit) => ({
    type: "line", [`${across}ref`]: "paper", [`${across}0`]: 0, [`${across}1`]: 1,
    [`${along}0`]: axis.place(limit.bound), [`${along}1`]: axis.place(limit.bound),
    line: { color: RED, width: 1.5, dash: "dash" },
    label: {
      text: inert(limit.text), font: { color: RED, size: 11 }, textposition: along === "x" ? "middle" : "end",
      yanchor: along === "y" && limit.bound < axis.middle ? "bottom" : "top",
    },
  }));
}

const star = (x, y) => ({
  x: [x], y: [y], mode: "markers", hoverinfo: "skip",
  marker: { symbol: "star", size: 15, color: ORANGE, line: { color: "#fff", width: 1 } },
});

const faded = (x, y) => ({ name: "before the edit", x, y, mode: "markers", hoverinfo: "skip", marker: { symbol: "circle-open", size: 8, color: "#8994a2" } });
