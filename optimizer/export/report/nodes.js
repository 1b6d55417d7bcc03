// A pick's listings: their tables and, for a network, its tree and its schedule.
"use strict";

const MOST_SCHEDULED = 64; // nodes in the picture

function showListings(listings) {
  const having = (...names) => listings.find(({ columns }) => names.every((name) => columns.includes(name)));
  const tree = having("node", "parent", "loss"), schedule = having("node", "parent", "tx_slots");
  byId("listings").replaceChildren();
  if (part("schedule", schedule)) showSchedule(schedule);
  if (!part("listing", listings.length)) return;
  byId("listing-title").textContent = tree ? "The nodes under the pick" : "The parts of the pick";
  listings.forEach(showTable);
  byId("tree").hidden = !tree;
  if (tree) showTree(tree);
  else byId("listings").parentElement.open = true;
}

function cellText(header, value) {
  const whole = Number.isInteger(value) && !quantity(header).unit && !quantity(header).share;
  return (typeof value === "number" && !whole) || value === null || Math.abs(value) === Infinity ? readable(header, value) : String(value);
}

function showTable({ columns, rows, total }) {
  const frame = Object.assign(element("div", byId("listings")), { className: "scroll" });
  const table = Object.assign(element("table", frame), { className: "keyed" }), head = element("tr", table);
  // The slotframe is the same in every row, and the schedule gives it.
  const shown = [...columns.entries()].filter(([, name]) => name !== "slotframe");
  shown.forEach(([, name]) => element("th", head, quantity(name).label.replaceAll("_", "_\u200b")));
  for (const row of rows) {
    const line = element("tr", table);
    for (const [column, name] of shown) {
      const text = cellText(name, row[column]);
      element("td", line, text).className = text.length > 20 ? "long" : "";
    }
  }
  if (total > rows.length) element("p", byId("listings"), `The first ${rows.length} of ${total} rows. The CSV file has them all.`).className = "quiet";
}

// A row for each node and a column for each slot. A parent listens where its children send.
function showSchedule({ columns, rows, total }) {
  const [node, parent, txSlots, slotframe] = ["node", "parent", "tx_slots", "slotframe"].map((name) => columns.map((header) => quantity(header).label).indexOf(name));
  const drawn = rows.slice(0, MOST_SCHEDULED), nodes = new Set(rows.map((row) => row[node]));
  const sends = rows.flatMap((row) => (String(row[txSlots]).match(/\d+/g) ?? []).map((slot) => ({ from: row[node], to: row[parent], slot: Number(slot) })));
  const names = [...new Set([...drawn.map((row) => row[parent]).filter((name) => !nodes.has(name)), ...drawn.map((row) => row[node])])];
  const heard = new Map();
  for (const send of sends) {
    send.cell = JSON.stringify([send.to, send.slot]);
    heard.set(send.cell, [...(heard.get(send.cell) ?? []), send]);
  }
  const sending = (shared) => sends.filter((send) => names.includes(send.from) && heard.get(send.cell).length > 1 === shared)
    .map(({ from, to, slot }) => ({ name: from, slot, text: `${from} sends to ${to}` }));
  const listening = [...heard.values()].filter(([{ to }]) => names.includes(to))
    .map((all) => ({ name: all[0].to, slot: all[0].slot, text: `${all[0].to} listens to ${all.map((send) => send.from).join(", ")}` }));
  const cells = (name, color, marks) => ({
    type: "bar", orientation: "h", name, marker: { color, line: { color, width: 0.5 } }, width: 0.8, hoverinfo: "text", showlegend: marks.length > 0,
    y: marks.map((mark) => names.indexOf(mark.name)), base: marks.map((mark) => mark.slot - 0.42), x: marks.map(() => 0.84),
    hovertext: marks.map((mark) => `slot ${mark.slot}: ${inert(mark.text.slice(0, 80))}`),
  });
  const slots = slotframe >= 0 ? rows[0][slotframe] : sends.reduce((most, send) => Math.max(most, send.slot + 1), 1);
  byId("schedule-note").textContent = `A row for each node, and a column for each slot${slotframe >= 0 ? ` of the ${slots} in a slotframe` : ""}. Only the cells for data are drawn.`
    + (total > drawn.length ? ` These are the first ${drawn.length} of ${total} nodes; nodes.csv has them all.` : "");
  byId("schedule").style.height = `${90 + names.length * (names.length > 12 ? 15 : 24)}px`;
  draw(byId("schedule"), [cells("listens", "#b5d1ec", listening), cells("sends", BLUE, sending(false)), cells("sends in a shared cell", ORANGE, sending(true))], {
    barmode: "overlay", showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" }, height: parseInt(byId("schedule").style.height),
    xaxis: { title: { text: "slot", standoff: 6 }, range: [-0.5, slots - 0.5], ...(slots <= 12 ? { dtick: 1 } : {}), zeroline: false, showgrid: true, gridcolor: "#edf0f4", automargin: true },
    yaxis: {
      tickvals: [...names.keys()], ticktext: names.map((name) => (nodes.has(name) ? inert(String(name).slice(-14)) : "sink")), tickfont: { size: 11 }, range: [names.length - 0.5, -0.5],
      zeroline: false, showgrid: true, gridcolor: "#edf0f4", automargin: true,
    },
  });
}

function showTree({ columns, rows }) {
  const [node, parent, loss, bottleneck] = ["node", "parent", "loss", "bottleneck"].map((name) => columns.indexOf(name));
  const children = new Map(), known = new Set(rows.map((row) => row[node])), places = new Map();
  rows.forEach((row) => children.set(row[parent], [...(children.get(row[parent]) ?? []), row[node]]));
  const roots = [...children.keys()].filter((name) => !known.has(name));
  let leaves = 0;
  const settle = (name, depth) => {
    const below = (children.get(name) ?? []).map((child) => settle(child, depth + 1));
    places.set(name, [below.length ? (below[0] + below.at(-1)) / 2 : leaves++, depth]);
    return places.get(name)[0];
  };
  roots.forEach((root) => settle(root, 0));
  const at = (names) => ({ x: names.map((name) => places.get(name)?.[0] ?? null), y: names.map((name) => places.get(name)?.[1] ?? null) });
  const small = rows.length <= 60, shades = rows.map((row) => Math.log10(Math.max(row[loss], 1e-9)));
  draw(byId("tree"), [
    { ...at(rows.flatMap((row) => [row[node], row[parent], null])), mode: "lines", line: { color: GREY, width: 1 }, hoverinfo: "skip" },
    { ...at(roots), mode: "markers+text", text: "sink", textposition: "top center", marker: { symbol: "square", size: 14, color: INK }, hoverinfo: "skip" },
    {
      ...at(rows.map((row) => row[node])), mode: small ? "markers+text" : "markers", text: rows.map((row) => inert(row[node]).slice(0, 14)),
      textposition: "bottom center", hoverinfo: "text",
      hovertext: rows.map((row) => columns.map((name, column) => `${inert(quantity(name).label)}: ${inert(cellText(name, row[column]).slice(0, 60))}`).join("<br>")),
      marker: {
        size: small ? 16 : 7, color: shades, cmin: -9, cmax: 0, line: { color: INK, width: 0.5 },
        colorscale: [[0, "#f4f8fb"], [0.45, "#ffd778"], [0.7, "#e8632a"], [1, "#7a0c0c"]],
        colorbar: { thickness: 12, title: { text: "loss" }, tickvals: [-9, -6, -3, -2, -1, 0], ticktext: ["≤ 1e-9", "1e-6", "0.1%", "1%", "10%", "100%"] },
      },
    },
    {
      ...at(rows.filter((row) => row[bottleneck]).map((row) => row[node])), mode: "markers+text", text: "bottleneck", textposition: "top center",
      textfont: { color: RED }, marker: { symbol: "circle-open", size: small ? 24 : 14, color: RED, line: { width: 2 } }, hoverinfo: "skip",
    },
  ], { xaxis: { visible: false }, yaxis: { visible: false, autorange: "reversed" } });
}
