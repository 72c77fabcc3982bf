// Polls the learner and fills the page. Feature names and reasons come from events,
// so everything is inserted as text and nothing as markup.
import { clock, drawChart, short } from "./chart.js";
import { showJoin } from "./join.js";

export const pollMilliseconds = 2000;
const patienceMilliseconds = 5000;
// smallLag keeps a few offsets from drawing a full bar.
const smallLag = 1000;

// states holds the text and tone of each.
const states = {
  not_ready: ["Not ready", "bad"], held: ["Held by quality gate", "bad"], rejecting: ["Rejecting events", "bad"],
  standby: ["Standby", ""], learning: ["Learning", "good"],
};

export const byId = (id) => document.getElementById(id);
export const whole = (count) => count.toLocaleString("en");
export const percent = (share) => (share == null ? null : `${(100 * share).toFixed(1)}%`);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function duration(seconds) {
  if (seconds < 1) return `${Math.max(Math.round(seconds * 1000), 0)} ms`;
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 3);
  return `${Number((count / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB"][power]}`;
}

// since uses the learner's clock, which the reader's may differ from.
const since = (status, time) => duration((Date.parse(status.time) - Date.parse(time)) / 1000);

export function bar(value, largest) {
  const filled = element("span", value < 0 ? "baseline" : "model");
  filled.style.width = `${largest > 0 ? (100 * Math.abs(value)) / largest : 0}%`;
  return element("span", "bar", filled);
}

// fillTable takes columns as [heading, CSS class] and rows as arrays of text or nodes.
export function fillTable(id, columns, rows, whenEmpty) {
  if (rows.length === 0) {
    byId(id).replaceChildren(element("tr", "", element("td", "quiet", whenEmpty)));
    return;
  }
  const row = (tag, cells) => element("tr", "", ...cells.map((content, i) => {
    const cell = element(tag, columns[i][1], content);
    cell.dataset.heading = columns[i][0]; // shown where a narrow page has no room for columns
    if (columns[i][1] === "text") cell.title = content;
    return cell;
  }));
  byId(id).replaceChildren(row("th", columns.map(([heading]) => heading)), ...rows.map((cells) => row("td", cells)));
}

// fillFigures takes [label, value, note] and leaves out those without a value.
function fillFigures(id, figures) {
  byId(id).replaceChildren(...figures.filter(([, value]) => value != null).map(([label, value, note = ""]) =>
    element("div", "", element("dt", "", label), element("dd", "", value, element("small", "", note)))));
}

function showState(text, tone, problems) {
  byId("state").textContent = text;
  byId("state").className = `state ${tone}`;
  byId("problems").replaceChildren(...problems.map((problem) => element("li", "", problem)));
}

function showHeader(status) {
  document.title = `${status.name} · mirrorstream`;
  byId("name").textContent = status.name;
  const shards = status.shard_count > 1 ? `${status.shards.length} of ${status.shard_count} shards` : "";
  byId("about").textContent = [status.method, `${status.loss_function} loss`, shards, status.build].filter(Boolean).join(" · ");

  const problems = status.problems.map((p) => `${p.part}, for ${since(status, p.since)}: ${p.message}`);
  if (status.snapshot.held) problems.push(`The quality gate holds the model: ${status.snapshot.held}`);
  showState(...states[status.state], problems);
  byId("warnings").replaceChildren(...status.warnings.map((warning) => element("li", "", warning.message)));
}

function showFigures(status, history) {
  const { recent, shards, snapshot } = status;
  const sum = (field) => shards.reduce((total, shard) => total + shard[field], 0);
  const evicted = sum("evicted") > 0 ? `, ${short(sum("evicted"))} evicted` : "";
  const lost = sum("lost_offsets") > 0 ? `, ${whole(sum("lost_offsets"))} lost` : "";
  const filtered = status.filtered > 0 ? `, ${short(status.filtered)} filtered out` : "";
  const handled = status.events + status.rejected;
  fillFigures("tiles", [
    ["Events learned", whole(status.events), `${short(Math.round(history.at(-1)?.events_per_second ?? 0))} a second${filtered}`],
    ["Recent loss", short(recent.loss), `constant predictor ${short(recent.constant_loss)}`],
    ["Lag", whole(status.lag), `offsets behind${lost}`],
    ["Rejected", whole(status.rejected), `${percent(status.rejected / (handled || 1))} of all events`],
    ["Features", whole(sum("features")), `limit ${short(sum("max_features"))}${evicted}`],
    snapshot.time ? ["Model published", `${since(status, snapshot.time)} ago`, `v${snapshot.version}`]
      : ["Model published", "–", "none from this replica"],
  ]);
  const measure = (value) => (value == null ? null : short(value));
  fillFigures("quality", [
    ["Error rate", percent(recent.error_rate)],
    ["AUC", measure(recent.auc)],
    ["Mean prediction", measure(recent.mean_prediction)],
    ["Mean label", measure(recent.mean_label)],
    ["Calibration error", measure(recent.calibration_error)],
    ["Followers trail by", shards.some((shard) => shard.index === 0) ? whole(snapshot.trail) : null, `events; horizon ${whole(status.horizon)}`],
    ["Served loss since the start", measure(status.served_loss)],
    ["Capped weights", status.capped_weights > 0 ? whole(status.capped_weights) : null],
  ]);
}

function showCharts(status, history) {
  drawChart(byId("loss"), history, { constant_loss: "baseline", loss: "model" }, { fromZero: false });
  drawChart(byId("throughput"), history, { events_per_second: "model" });
  drawChart(byId("stepsize"), history, { stepsize: "model" });
  const experts = status.shards.map((shard) => shard.lane).filter((expert) => expert != null);
  byId("expert").textContent = experts.length > 0 ? `serving expert ${experts.join(", ")}` : "";
}

function showPartitions(status) {
  // The partition furthest behind comes first, so that it shows without scrolling.
  const partitions = status.shards.flatMap((shard) => shard.partitions).sort((a, b) => b.lag - a.lag || a.partition - b.partition);
  fillTable("partitions", [["Partition"], ["Next offset", "number"], ["Lag", "number"], [""]],
    partitions.map((p) => [p.partition, whole(p.offset), whole(p.lag), bar(p.lag, Math.max(partitions[0].lag, smallLag))]),
    "This replica reads no partition.");
}

function showRejections(status) {
  const counts = Object.entries(status.rejected_by_reason).filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1]);
  byId("reasons").textContent = counts.map(([reason, count]) => `${reason} ${whole(count)}`).join(" · ");
  const rejections = status.shards.flatMap((shard) => shard.rejections).sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  fillTable("rejections", [["Time"], ["Partition", "number"], ["Offset", "number"], ["Reason"], ["Detail", "text"]],
    rejections.map((r) => [clock(r.time), r.partition, whole(r.offset), r.reason, r.detail]),
    "None since this process started.");
}

function showWrites(status) {
  const writes = status.shards.map((shard) => [status.shard_count > 1 ? `Checkpoint ${shard.index}` : "Checkpoint", shard.checkpoint]);
  fillTable("writes", [[""], ["Age", "number"], ["Took", "number"], ["Size", "number"], ["Events", "number"]],
    [...writes, ["Snapshot", status.snapshot]].filter(([, w]) => w.time).map(([label, w]) =>
      [label, since(status, w.time), duration(w.duration_seconds), bytes(w.bytes), short(w.events)]),
    "Nothing has been written yet.");
}

export async function load(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(patienceMilliseconds) });
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return response.json();
}

async function refresh() {
  try {
    const [status, history] = await Promise.all(["v1/status", "v1/history"].map(load));
    showHeader(status);
    showFigures(status, history);
    showCharts(status, history);
    showJoin(status.join, { byId, whole, percent, duration, bar, fillFigures, fillTable });
    showPartitions(status);
    showRejections(status);
    showWrites(status);
    document.body.classList.remove("stale");
  } catch (error) {
    showState("Unreachable", "bad", [`The learner does not answer, so these figures are old: ${error.message}`]);
    document.body.classList.add("stale");
  }
  setTimeout(refresh, pollMilliseconds);
}

refresh();
