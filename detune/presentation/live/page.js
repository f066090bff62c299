// Polls the run's state and draws it. Text goes in only through textContent, and never into a plot.
"use strict";

// Under a finger a drag must scroll the page, and not zoom a plot.
const TOUCH = matchMedia("(pointer: coarse)").matches;
const POLL_MS = 400;
const STALE_S = 1.5;
const SLOWEST = 5; // rad/s: the orders of a shaft at rest are not drawn
const EDGE = Math.SQRT2;
const BLUE = "#0072b2", SKY = "#56b4e9", GREEN = "#009e73", RED = "#d55e00", ORANGE = "#e69f00";
const PURPLE = "#cc79a7", GREY = "#666", BAND = "rgba(213, 94, 0, 0.15)";

const byId = (id) => document.getElementById(id);
const say = (id, text) => { byId(id).textContent = text; };
const shown = (value, digits, unit) => (value === null ? "–" : `${(+value.toFixed(digits) || 0).toFixed(digits)} ${unit}`);

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

const rows = (id, cells) => byId(id).replaceChildren(...cells.map((row) => element("tr", ...row.map((text) => element("td", text)))));

function banner(kind, verdict, advice, stale) {
  byId("banner").className = kind;
  say("verdict", verdict);
  rows("advice", advice);
  document.querySelector("main").classList.toggle("stale", stale);
  document.title = `${verdict} – detune`;
}

function frequency(value) {
  return shown(value, 0, "rad/s") + (value === null ? "" : ` (${shown(value / (2 * Math.PI), 1, "Hz").replace(" ", "\u00a0")})`);
}

function tiles(now) {
  const natural = now.natural_frequency_rad_s, tone = now.frequency_rad_s;
  say("title", now.title);
  say("tone", tone < SLOWEST ? "none" : frequency(tone));
  say("ratio", `ω0 = ${frequency(natural)}` + (tone >= SLOWEST && natural ? `, r = ${(tone / natural).toFixed(2)}` : ""));
  say("length", shown(now.length_mm, 1, "mm"));
  say("target", `target ${shown(now.target_mm, 1, "mm")}, moves: ${now.moves}`);
  say("mode", now.mode);
  byId("commands").hidden = !now.commands;
  byId("read-only").hidden = now.commands;
  say("torque", shown(now.mean_torque_nm, 1, "N·m"));
  say("speed", `at ${shown(now.speed_rpm, 0, "rpm")}`);
  const used = now.stress_mpa === null ? null : now.stress_mpa / now.allowable_stress_mpa;
  say("margin", shown(used === null ? null : 100 * (1 - used), 0, "%"));
  byId("meter").value = 1 - (used ?? 1);
  // A margin is no comfort while nothing keeps it, or while a resonance may yet use it up.
  byId("meter").hidden = now.verdict[0] === "bad" || now.state === "in_band";
  say("stress", `${shown(now.stress_mpa, 0, "MPa")} of ${now.allowable_stress_mpa.toFixed(0)} allowed`);
  say("link", now.state === "link_fault" ? "lost" : "up");
  say("losses", `${now.lost_samples} samples lost, ${now.timing.missed_deadlines} deadlines missed`);
  rows("facts", now.facts);
  rows("events", now.events.slice(-30).reverse().map((event) => [`${event.time_s.toFixed(1)} s`, event.state, event.reason]));
}

function draw(id, traces, x, y, more = {}) {
  const axis = ({ title, ...rest }) =>
    ({ title: { text: title }, automargin: true, fixedrange: TOUCH, tickformat: "~g", minorloglabels: "complete", ...rest });
  const layout = {
    margin: { l: 60, r: 10, t: 28, b: 40 }, font: { family: "system-ui, sans-serif" }, uirevision: "kept",
    showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: axis(x), yaxis: axis(y), dragmode: TOUCH ? false : "zoom", ...more,
  };
  Plotly.react(id, traces, layout, { displayModeBar: false, responsive: true });
}

// A scale in Hz opposite a logarithmic axis in rad/s. Plotly draws no axis that has no trace.
function hertzScale(letter, side, steps) {
  const hertz = [0.1, 1, 10, 100, 1000, 10000].flatMap((decade) => steps.map((step) => +(step * decade).toPrecision(2)));
  const axis = {
    overlaying: letter, matches: letter, side, type: "log", showgrid: false, automargin: true, fixedrange: TOUCH,
    tickvals: hertz.map((value) => 2 * Math.PI * value), ticktext: hertz.map((value) => `${value} Hz`),
  };
  const trace = { x: [null], y: [null], [`${letter}axis`]: `${letter}2`, showlegend: false, hoverinfo: "skip" };
  return { trace, layout: { [`${letter}axis2`]: axis } };
}

function plots(now, history) {
  const times = history.map((past) => past.duration_s), time = { title: "Time, s" };
  const curve = (key, name, line, scale = 1) =>
    ({ x: times, y: history.map((past) => (past[key] === null ? null : past[key] * scale)), name, mode: "lines", line });
  const dots = (presence, name, color) => {
    const points = history.flatMap((past) =>
      past.tones.filter((tone) => tone[1] === presence && tone[0] >= SLOWEST).map((tone) => [past.duration_s, tone[0]]));
    return { x: points.map((p) => p[0]), y: points.map((p) => p[1]), name, mode: "markers", marker: { color, size: 4 } };
  };
  const natural = "natural_frequency_rad_s";
  // A fill would bridge the stretches with no estimate, so the band is drawn as one bar for each snapshot.
  const known = history.filter((past) => past[natural] !== null);
  const right = hertzScale("y", "right", [1, 2, 3, 5]), top = hertzScale("x", "top", [1, 3]);
  draw("frequency-plot", [
    {
      type: "bar", name: "resonance band", x: known.map((past) => past.duration_s), width: 0.205,
      base: known.map((past) => past[natural] / EDGE), y: known.map((past) => past[natural] * (EDGE - 1 / EDGE)),
      marker: { color: "#f9e7d9" }, hoverinfo: "skip",
    },
    curve(natural, "ω0", { color: RED }),
    dots("seen", "tone seen", BLUE), dots("hidden", "remembered", SKY), dots("expected", "expected", PURPLE), right.trace,
  ], time, { title: "Frequency, rad/s", type: "log", nticks: 6 }, right.layout);
  draw("length-plot", [
    curve("length_mm", "length", { color: GREEN }),
    curve("target_mm", "target", { color: GREY, dash: "dot", shape: "hv" }),
  ], time, { title: "Length, mm", rangemode: "tozero" });
  draw("torque-plot", [
    curve("peak_torque_nm", "largest magnitude", { color: BLUE, width: 1 }),
    curve("mean_torque_nm", "mean", { color: ORANGE }),
  ], time, { title: "Torque, N·m", rangemode: "tozero" });
  if (now.spectrum === null) return;
  const line = (key, name, color) =>
    ({ x: now.spectrum.frequency_rad_s, y: now.spectrum[key], name, mode: "lines", line: { color, width: 1.3 } });
  const band = now[natural] === null ? [] : [{
    type: "rect", x0: now[natural] / EDGE, x1: now[natural] * EDGE, yref: "paper", y0: 0, y1: 1,
    fillcolor: BAND, line: { width: 0 }, name: "resonance band", showlegend: true,
  }];
  draw("spectrum-plot", [line("twist_rad", "twist", BLUE), line("mean_rad", "mean angle", GREEN), top.trace],
    { title: "Frequency, rad/s", type: "log", nticks: 7 }, { title: "Amplitude, rad", type: "log", nticks: 6, tickformat: "~e" },
    { shapes: band, ...top.layout, legend: { orientation: "h", yref: "container", y: 1, yanchor: "top" } });
}

let heard = performance.now(), last = null;

// What was last known stays in sight, above all a fault.
function markStale(cause) {
  const age = (performance.now() - heard) / 1000, known = last === null ? [] : [["Last known", last.verdict[1]], ...last.advice];
  banner(last?.verdict[0] === "bad" ? "stale bad" : "stale", `Stale: nothing new for ${age.toFixed(0)} s`,
    [["Because", `${cause} The rig's state is not known.`], ...known], true);
  say("link", "not known");
}

async function poll() {
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(1000 * STALE_S) });
    last = await response.json();
    heard = performance.now() - 1000 * last.age_s;
    tiles(last);
    if (last.age_s > STALE_S) markStale("The controller has stopped ticking.");
    else banner(...last.verdict, last.advice, last.state === "link_fault");
    plots(last, last.history);
  } catch {
    markStale("The controller has ended, or does not answer.");
  }
  setTimeout(poll, POLL_MS);
}

async function command(name, body) {
  let answer = { taken: false, reason: "The controller does not answer, or the token has characters that cannot be sent." };
  try {
    const headers = { Authorization: `Bearer ${byId("token").value.trim()}`, "Content-Type": "application/json" };
    const response = await fetch(`api/${name}`, { method: "POST", headers, body: JSON.stringify(body) });
    answer = response.status === 401 ? { taken: false, reason: "Paste the token file's text above." } : await response.json();
  } catch { /* the answer above stands */ }
  say("answer", `${answer.taken ? "Taken" : "Refused"}. ${answer.reason}`);
  byId("answer").className = answer.taken ? "" : "refused";
}

const figure = (id) => byId(id).valueAsNumber;
for (const [id, name, body] of [
  ["auto", "mode", () => ({ mode: "auto" })],
  ["hold", "mode", () => ({ mode: "hold" })],
  ["manual", "mode", () => ({ mode: "manual", length_mm: figure("length_mm") })],
  ["announce", "speed", () => ({ speed_rpm: figure("speed_rpm"), in_s: figure("in_s") })],
  ["reset", "reset", () => ({})],
]) byId(id).addEventListener("click", () => command(name, body()));

poll();
