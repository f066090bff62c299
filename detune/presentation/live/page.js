// Polls the run's state and draws it. Text goes in only through textContent, and never into a plot.
"use strict";

const POLL_MS = 400;
const STALE_S = 1.5;
const EDGE = Math.SQRT2;
const BLUE = "#0072b2", SKY = "#56b4e9", GREEN = "#009e73", RED = "#d55e00", ORANGE = "#e69f00";
const PURPLE = "#cc79a7", GREY = "#666", BAND = "rgba(213, 94, 0, 0.15)";

const VERDICTS = {
  starting: ["busy", "Starting"],
  watching: ["busy", "Holding: no lasting tone"],
  supercritical: ["good", "Safe, confirmed: every tone is isolated (supercritical)"],
  straddling: ["good", "Safe, confirmed: between the tones (straddling)"],
  subcritical: ["good", "Safe, confirmed: stiff, below resonance (subcritical)"],
  retuning: ["busy", "Retuning"],
  in_band: ["warn", "In the resonance band"],
  needs_homing: ["warn", "Not in control: needs homing"],
  needs_calibration: ["warn", "Not in control: needs calibration"],
  link_fault: ["bad", "Link lost: the motor is off, and the data below is stale"],
  fault: ["bad", "Fault: the motor is off, and the drive permit dropped"],
};

// A state that only the stiffness formula supports is not called safe.
function verdict({ state, confirmed }) {
  const [kind, words] = VERDICTS[state];
  return kind === "good" && !confirmed ? ["warn", words.replace("Safe, confirmed", "Not confirmed by measurement")] : [kind, words];
}

const byId = (id) => document.getElementById(id);
const say = (id, text) => { byId(id).textContent = text; };
const shown = (value, digits, unit) => (value === null ? "–" : `${(+value.toFixed(digits) || 0).toFixed(digits)} ${unit}`);

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function banner(kind, verdict, reason, stale) {
  byId("banner").className = kind;
  say("verdict", verdict);
  say("reason", reason);
  document.querySelector("main").classList.toggle("stale", stale);
  document.title = `${verdict} – detune`;
}

function frequency(value) {
  return shown(value, 0, "rad/s") + (value === null ? "" : ` (${shown(value / (2 * Math.PI), 1, "Hz").replace(" ", "\u00a0")})`);
}

function tiles(now) {
  const natural = now.natural_frequency_rad_s, tone = now.frequency_rad_s;
  say("title", now.title);
  say("tone", tone === null ? "none" : frequency(tone));
  say("ratio", `ω0 = ${frequency(natural)}` + (tone && natural ? `, r = ${(tone / natural).toFixed(2)}` : ""));
  say("length", shown(now.length_mm, 1, "mm"));
  say("target", `target ${shown(now.target_mm, 1, "mm")}, moves: ${now.moves}`);
  say("torque", shown(now.mean_torque_nm, 1, "N·m"));
  say("speed", `at ${shown(now.speed_rpm, 0, "rpm")}`);
  const used = now.stress_mpa === null ? null : now.stress_mpa / now.allowable_stress_mpa;
  say("margin", shown(used === null ? null : 100 * (1 - used), 0, "%"));
  byId("meter").value = 1 - (used ?? 1);
  say("stress", `${shown(now.stress_mpa, 0, "MPa")} of ${now.allowable_stress_mpa.toFixed(0)} allowed`);
  say("link", now.state === "link_fault" ? "lost" : "up");
  say("losses", `${now.lost_samples} samples lost, ${now.missed_deadlines} deadlines missed`);
  byId("warnings").replaceChildren(...now.warnings.map((warning) => element("li", warning)));
  byId("events").replaceChildren(...[...now.events].reverse().map((event) =>
    element("tr", ...[`${event.time_s.toFixed(1)} s`, event.state, event.reason].map((text) => element("td", text)))));
}

function draw(id, traces, x, y, more = {}) {
  const axis = ({ title, ...rest }) =>
    ({ title: { text: title }, automargin: true, tickformat: "~g", minorloglabels: "complete", ...rest });
  const layout = {
    margin: { l: 60, r: 10, t: 28, b: 40 }, font: { family: "system-ui, sans-serif" }, uirevision: "kept",
    showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: axis(x), yaxis: axis(y), ...more,
  };
  Plotly.react(id, traces, layout, { displayModeBar: false, responsive: true });
}

// A scale in Hz opposite a logarithmic axis in rad/s. Plotly draws no axis that has no trace.
function hertzScale(letter, side, steps) {
  const hertz = [0.1, 1, 10, 100, 1000, 10000].flatMap((decade) => steps.map((step) => +(step * decade).toPrecision(2)));
  const axis = {
    overlaying: letter, matches: letter, side, type: "log", showgrid: false, automargin: true,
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
      past.tones.filter((tone) => tone[1] === presence).map((tone) => [past.duration_s, tone[0]]));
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
  ], time, { title: "Frequency, rad/s", type: "log", dtick: "D2" }, right.layout);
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
    { title: "Frequency, rad/s", type: "log", dtick: "D2" }, { title: "Amplitude, rad", type: "log", dtick: 1, tickformat: "~e" },
    { shapes: band, ...top.layout, legend: { orientation: "h", yref: "container", y: 1, yanchor: "top" } });
}

let heard = performance.now();

function markStale(cause) {
  const age = (performance.now() - heard) / 1000;
  banner("stale", `Stale: nothing new for ${age.toFixed(0)} s`, `${cause} The rig's state is not known.`, true);
  say("link", "not known");
}

async function poll() {
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(1000 * STALE_S) });
    const { now, age_s, history } = await response.json();
    heard = performance.now() - 1000 * age_s;
    if (now !== null) {
      tiles(now);
      if (age_s > STALE_S) markStale("The controller has stopped ticking.");
      else banner(...verdict(now), now.reason, now.state === "link_fault");
      plots(now, history);
    }
  } catch {
    markStale("The controller has ended, or does not answer.");
  }
  setTimeout(poll, POLL_MS);
}

poll();
