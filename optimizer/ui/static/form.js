// The form and the TOML. The server holds the study, and each field sends it an edit.
"use strict";

const PAUSE = 200; // milliseconds after a key, before what was typed is sent
const rows = new Map(); // by the names that the server gives to fields
let layout = "";

// Sends a field's text after a pause in typing, and at once on Enter or on leaving it.
function live(input, sendText) {
  let timer = null;
  const flush = () => {
    if (timer === null) return;
    clearTimeout(timer);
    timer = null;
    sendText(input.value);
  };
  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(flush, PAUSE);
  });
  input.addEventListener("change", flush);
}

// Text that is being typed is newer than the server's.
function fill(input, text) {
  if (input !== document.activeElement || !document.hasFocus()) input.value = text;
}

function addRow(template, parent, key, name) {
  const row = byId(template).content.firstElementChild.cloneNode(true);
  const [label, select, input, help, error] = ["label", "select", "input", "small", ".error"].map((tag) => row.querySelector(tag));
  name.split(/(?<=_)/).forEach((word) => label.append(word, document.createElement("wbr")));
  label.htmlFor = input.id = `field-${key.replace(" ", "-")}`;
  help.id = `${input.id}-help`;
  error.id = `${input.id}-error`;
  input.setAttribute("aria-describedby", `${help.id} ${error.id}`);
  parent.append(row);
  rows.set(key, { row, select, input, help, error });
  return rows.get(key);
}

function addGoal({ name, goal, text }) {
  const { select, input } = addRow("goal-row", byId(goal || text ? "goals" : "other-goals"), `limit ${name}`, name);
  select.ariaLabel = `Goal for ${name}`;
  input.ariaLabel = `Limit on ${name}`;
  select.onchange = () => send("edit", [{ kind: "goal", name, text: select.value }]);
  live(input, (typed) => send("edit", [{ kind: "limit", name, text: typed }]));
}

function addParameter({ name, options }) {
  const { row, select, input } = addRow("parameter-row", byId("parameters"), name, name);
  const list = Object.assign(row.querySelector("datalist"), { id: `${input.id}-options` });
  list.append(...(options ?? []).map((option) => new Option(option)));
  if (options?.length) input.setAttribute("list", list.id);
  select.hidden = !options; // The trace is no parameter of the model, and cannot be varied.
  select.ariaLabel = `Fix or search ${name}`;
  select.onchange = () => send("edit", [{ kind: "move", name, text: select.value }]);
  live(input, (typed) => send("edit", [{ kind: select.value, name, text: typed }]));
}

function fillParameter(parameter) {
  const { row, select, input, help } = rows.get(parameter.name), varied = parameter.place !== "given";
  // An empty field has no place in the study, and so keeps the one that the user chose.
  if (parameter.text || !row.contains(document.activeElement)) select.value = parameter.place;
  fill(input, parameter.text);
  input.placeholder = varied ? "1 to 8, or 1, 2, 4" : parameter.default ?? "";
  input.title = parameter.takes ?? "";
  row.classList.toggle("varied", varied);
  if (input !== document.activeElement) row.classList.toggle("long", parameter.text.length > 20);
  help.replaceChildren();
  if (parameter.assumed) element("span", help, parameter.guess ? "assumed: a guess" : "assumed").className = `badge ${parameter.guess ? "unsure" : ""}`;
  help.append(parameter.help.replaceAll("`", ""), parameter.unit ? ` [${parameter.unit}]` : "");
  if (parameter.comment) element("i", help, ` # ${parameter.comment}`);
}

// Rows keep their order while the user edits, so that nothing moves under the cursor.
function showStudy(study) {
  const { parameters = [], goals = [] } = study;
  const wanted = [study.opened, ...parameters.map(({ name }) => name).sort()].join();
  if (wanted !== layout || byId("form").hidden) {
    layout = wanted;
    rows.clear();
    ["goals", "other-goals", "parameters"].forEach((id) => byId(id).replaceChildren());
    parameters.forEach(addParameter);
  }
  for (const [key, { row }] of rows) {
    if (!key.startsWith("limit ") || goals.some(({ name }) => key === `limit ${name}`)) continue;
    rows.delete(key);
    row.remove();
  }
  for (const goal of goals) {
    if (!rows.has(`limit ${goal.name}`)) addGoal(goal);
    const { select, input, help } = rows.get(`limit ${goal.name}`);
    select.value = goal.goal;
    fill(input, goal.text);
    help.textContent = goal.help.replaceAll("`", "");
  }
  parameters.forEach(fillParameter);
  fill(byId("toml"), study.text);
  byId("form").disabled = !study.valid;
  if (!study.valid) showToml(true);
}

function showToml(shown) {
  byId("form").hidden = shown;
  byId("toml").hidden = !shown;
  byId("show-form").ariaPressed = !shown;
  byId("show-toml").ariaPressed = shown;
}

// A message goes to its field or, if that is not in view, above the form.
function showMistake({ message = "", field }) {
  const wrong = byId("form").hidden ? undefined : rows.get(field);
  for (const each of rows.values()) {
    each.error.textContent = each === wrong ? message : "";
    each.input.ariaInvalid = each === wrong;
  }
  byId("study-error").textContent = wrong ? "" : message;
  wrong?.row.closest("details")?.setAttribute("open", "");
}

// What a dropped file holds, with the values or the options that it suggests.
function showOffer(offer) {
  byId("offer").hidden = !offer;
  if (!offer) return;
  const lines = byId("offer-lines"), again = (options) => send("examine", { file: offer.file, kind: offer.kind, options });
  byId("offer-file").textContent = offer.file;
  lines.replaceChildren();
  element("p", lines, offer.error).className = "error";
  if (offer.table?.rows.length) showTable(lines, offer.table);
  offer.lines?.forEach((line) => prose(lines, line));
  offer.warnings?.forEach((line) => { prose(lines, line).className = "warning"; });
  if (offer.suggestion) element("button", element("p", lines), `Read it with ${offer.suggestion}`).onclick = () => again(offer.suggestion);
  if (offer.edits?.length) element("button", element("p", lines), "Use these values").onclick = () => send("edit", offer.edits);
  byId("offer-options").value = offer.options;
  byId("offer-form").onsubmit = (event) => {
    event.preventDefault();
    again(byId("offer-options").value);
  };
  byId("offer").scrollIntoView({ block: "nearest" });
}
