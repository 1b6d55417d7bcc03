// The page's wiring: requests to the server, the news that comes back, downloads and dropped files.
"use strict";

const state = { study: null, status: null, answer: null, offer: null };
const GONE = "The server does not answer. Start `motetune ui` again, and open its new address.";
let menus, queue = Promise.resolve(), compileHint;

function warn(text) {
  byId("alert").textContent = text;
}

// Requests wait for each other, so that edits arrive in the order in which they were made.
function request(path, options) {
  queue = queue.then(async () => {
    const response = await fetch(path, options).catch(() => null);
    warn(response?.ok ? "" : await response?.text() ?? GONE);
    return response?.ok ? response : null;
  });
  return queue;
}

function send(action, body = {}) {
  const text = JSON.stringify(body), headers = { "Content-Type": "application/json" };
  // A short request outlives the page, so that a reload keeps the last keys.
  return request(action, { method: "POST", headers, body: text, keepalive: text.length < 15000 });
}

function upload(file, kind) {
  if (!file) return;
  if (!state.study) return warn("Choose a study first, and then drop the file again.");
  if (file.size > menus.mostBytes) return warn(`${file.name} is past the limit of ${menus.mostBytes / 2 ** 20} MB for a dropped file.`);
  byId("status").textContent = `Reading ${file.name}`;
  request(`drop?${new URLSearchParams({ name: file.name, kind })}`, { method: "POST", body: file }).then(showStatus);
}

async function download(name, fileName) {
  const response = await request(`download/${encodeURIComponent(name)}`);
  if (!response) return;
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(await response.blob()), download: fileName });
  link.click();
  URL.revokeObjectURL(link.href);
}

function showDownloads(files) {
  const bar = byId("downloads"), study = `${state.study.name}.toml`;
  const headers = Object.entries(files.length ? menus.headers : {}).map(([name, title]) => [name, `${title} header`, "motetune-conf.h"]);
  const offered = [["study", study, study], ...files.map((name) => [name, name, name]), ...headers];
  if (bar.textContent === offered.map(([, title]) => title).join("")) return;
  bar.replaceChildren();
  offered.forEach(([name, title, fileName]) => { element("button", bar, title).onclick = () => download(name, fileName); });
}

function showStatus() {
  const { status, answer } = state;
  if (!status) return;
  const running = status.state === "running", outdated = Boolean(answer) && answer.run !== status.run;
  const words = { running: status.stage, stopped: "Stopped", wrong: "The study has a mistake", done: "Up to date" };
  byId("status").textContent = words[status.state];
  clearTimeout(compileHint);
  if (running && !answer) compileHint = setTimeout(() => byId("status").append(". A model's first run compiles it, which takes a while."), 3000);
  byId("progress").hidden = byId("stop").hidden = !running;
  byId("start").hidden = status.state !== "stopped";
  if (status.share) byId("progress").value = status.share;
  else byId("progress").removeAttribute("value");
  byId("answer").classList.toggle("outdated", outdated);
  byId("stale").hidden = !outdated || running;
  const unreadable = !state.study.valid && status.state === "done";
  showMistake(unreadable ? { message: "The form needs standard TOML: straight quotes, and true or false in lower case." } : status);
  showDownloads(status.files ?? []);
}

function showRadios(shown) {
  byId("radios").hidden = !shown;
  byId("explorer").hidden = shown;
  if (!shown) byId("show-form").focus({ focusVisible: false });
  byId("choose").hidden = !state.study;
  byId("choose").textContent = shown ? "Back to the study" : "Which radio?";
}

function receive(news) {
  const opened = state.study?.opened;
  Object.assign(state, news);
  if ("study" in news && (!state.study || state.study.opened !== opened)) showRadios(!state.study);
  if (news.study) {
    byId("name").textContent = state.study.name;
    document.title = `${state.study.name} - motetune`;
    showStudy(state.study);
  }
  if ("answer" in news) showAnswer(state.answer);
  if ("offer" in news) showOffer(state.offer);
  showStatus();
}

function listRadios() {
  for (const { name, question, summary } of menus.radios) {
    const button = element("button", byId("studies"));
    element("b", button, name);
    element("span", button, question);
    element("small", button, summary);
    button.onclick = () => {
      if (!state.study?.changed || confirm(`Leave ${state.study.name}, and lose your edits to it?`)) send("open", { name });
    };
  }
}

async function begin() {
  menus = await (await fetch("menus")).json();
  listRadios();
  live(byId("toml"), (text) => send("text", { text }));
  ["stop", "start", "dismiss"].forEach((action) => { byId(action).onclick = () => send(action); });
  ["form", "toml"].forEach((view) => { byId(`show-${view}`).onclick = () => { showToml(view === "toml"); showStatus(); }; });
  byId("scenario").onchange = (event) => send("scenario", { number: Number(event.target.value) });
  byId("choose").onclick = () => showRadios(byId("radios").hidden);
  byId("skip").onclick = () => byId("answer").focus();
  for (const button of document.querySelectorAll("[data-file]")) {
    button.onclick = () => {
      Object.assign(byId("file"), { value: "", onchange: () => upload(byId("file").files[0], button.dataset.file) }).click();
    };
  }
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") upload(event.dataTransfer.files[0], "");
    });
  }
  // Plotly follows the window's size by itself, but not while its plot is hidden.
  const sizes = new ResizeObserver(() => {
    fitPicks();
    document.querySelectorAll(".js-plotly-plot").forEach((plot) => plot.offsetWidth && Plotly.Plots.resize(plot));
  });
  ["design-part", "parallel-part"].forEach((id) => sizes.observe(byId(id)));
  addEventListener("beforeunload", () => document.activeElement.dispatchEvent(new Event("change")));
  const news = new EventSource("news");
  news.onmessage = (event) => receive(JSON.parse(event.data));
  news.onopen = () => warn("");
  news.onerror = () => warn(GONE);
}

begin();
