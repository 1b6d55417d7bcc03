// What the pick rests on: a tornado chart for each objective, and the ranges in which the limits hold.
"use strict";

const FEWEST_ROWS = 3;

function rowsAxis(rows) {
  return {
    tickvals: [...rows.keys()], ticktext: rows.map((row) => inert(row.name)), range: [Math.max(rows.length, FEWEST_ROWS) - 0.4, -0.6],
    automargin: true, showgrid: false, zeroline: false, fixedrange: true, ticklabelstandoff: 6,
  };
}

// Plotly squeezes the margins of a plot that is lower than about 130 px.
const fitRows = (plot, count) => { plot.style.height = `${64 + 26 * Math.max(count, FEWEST_ROWS)}px`; };

function showTornado(plot, { objective, higher, bars }) {
  const reach = (plot.clientWidth < 440 ? 2 : 1.4) * Math.abs(bars[0].change);
  const signed = (change) => `${change > 0 ? "+" : ""}${Number(change.toPrecision(2))}%`;
  fitRows(plot, bars.length);
  draw(plot, [{
    type: "bar", orientation: "h", y: [...bars.keys()], x: bars.map((bar) => bar.change), width: 0.7,
    marker: { color: bars.map((bar) => (bar.change > 0 === higher ? BLUE : ORANGE)) },
    text: bars.map((bar) => signed(bar.change)), textposition: "outside", cliponaxis: false, hoverinfo: "text",
    hovertext: bars.map((bar) => `${inert(bar.name)} is ${inert(bar.value)}<br>1% more: ${inert(objective)} ${signed(bar.change)}`),
  }], {
    xaxis: { title: { text: "change for 1% more", standoff: 6 }, ticksuffix: "%", range: [-reach, reach], nticks: 5, gridcolor: "#edf0f4", zerolinecolor: INK, automargin: true },
    yaxis: rowsAxis(bars),
  });
}

// Factors are on a log scale. A red mark, with the value there, is where a limit breaks.
function showRanges(plot, ranges) {
  const ends = ranges.flatMap((range, row) => range.ends.map((text, side) => ({ text, side, row, x: range.doublings[side] }))).filter((end) => end.text);
  const [starts, stops] = [0, 1].map((side) => ranges.map((range) => range.doublings[side]));
  fitRows(plot, ranges.length);
  draw(plot, [{
    type: "bar", orientation: "h", y: [...ranges.keys()], base: starts, x: stops.map((stop, row) => stop - starts[row]), width: 0.7,
    marker: { color: "#a9cbe8" }, hoverinfo: "text", hovertext: ranges.map((range) => `${inert(range.name)} is ${inert(range.value)}`),
  }], {
    shapes: ends.map(({ x, row }) => ({ type: "line", x0: x, x1: x, y0: row - 0.35, y1: row + 0.35, line: { color: RED, width: 2 } })),
    annotations: ends.map(({ x, row, side, text }) => ({ x, y: row, text: inert(text), showarrow: false, xanchor: side ? "left" : "right", xshift: side ? 3 : -3 })),
    xaxis: {
      title: { text: "times the study's value", standoff: 6 }, tickvals: [-2, -1, 0, 1, 2], ticktext: ["1/4", "1/2", "1", "2", "4"],
      range: [Math.min(-2, ...starts) - 1, Math.max(2, ...stops) + 1], gridcolor: "#edf0f4", zerolinecolor: INK, automargin: true,
    },
    yaxis: rowsAxis(ranges),
  });
}

function showSensitivity({ tornadoes, ranges }) {
  if (!part("sensitivity", tornadoes.length + ranges.length)) return;
  const plots = refill(byId("tornadoes"))([...tornadoes.map((each) => each.objective), ...(ranges.length ? ["Where the limits hold"] : [])]);
  tornadoes.forEach((tornado, place) => showTornado(plots[place], tornado));
  if (ranges.length) showRanges(plots.at(-1), ranges);
}
