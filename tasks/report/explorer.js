// Search, sort and open the units that explorer.py packed. Every cell arrives as text, and is
// only ever shown as text.

const END = 10;
const MISSING = "–";
const STEP = 100;
const TEXT_KEYS = ["name", "cohort"];
const find = (selector) => document.querySelector(selector);

async function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

const { units, history, latest, thresholds, meanings } = await unpack(find("#packed").textContent);
const everyone = units.name.map((_, unit) => unit);
const cohorts = Object.keys(thresholds).sort(new Intl.Collator("en", { numeric: true }).compare);
const headings = [...document.querySelectorAll("#units th[data-key]")];
const isLowerBetter = find("#explorer").dataset.better === "lower";
const startsLow = (key) =>
  [...TEXT_KEYS, "rank", "ranks", "q"].includes(key) ||
  (isLowerBetter && !["top", "replicates"].includes(key));
const view = { key: "estimate", isAscending: isLowerBetter, reach: END };

function make(tag, className = "", ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function button(text, action) {
  const element = make("button", "", text);
  element.addEventListener("click", action);
  return element;
}

/** Return a function that computes its answer for each key once. */
function remembered(compute) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, compute(key)).get(key);
}

/** Read a cell, or the start of a range. "<1%" sorts just under 1%, and ">99%" just over 99%. */
function number(cell = "") {
  const nudge = { "<": 1 - 1e-9, ">": 1 + 1e-9 }[cell[0]] ?? 1;
  return parseFloat(cell.replace(/[,<>]/g, "")) * nudge;
}

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = remembered(() => everyone.map((u) => fold(`${units.name[u]} ${units.id[u]}`)));

/** An estimate with no rank, as where nobody had an event, mustn't head the list. */
const lacks = (unit, key) =>
  !TEXT_KEYS.includes(key) && units[key === "estimate" ? "rank" : key][unit] === MISSING;

/** The units in order, with those that lack the value last. Ties keep the order of estimates. */
const sorted = remembered((order) => {
  const [key, sign] = [order.slice(1), order[0] === "+" ? 1 : -1];
  if (TEXT_KEYS.includes(key)) {
    const { compare } = new Intl.Collator("en", { numeric: true });
    return [...everyone].sort((a, b) => sign * compare(units[key][a], units[key][b]));
  }
  const values = units[key].map(number);
  const tie = sign > 0 === startsLow(key) ? 1 : -1;
  const known = everyone.filter((unit) => !lacks(unit, key));
  known.sort((a, b) => sign * (values[a] - values[b]) || tie * (a - b));
  return known.concat(everyone.filter((unit) => lacks(unit, key)));
});

function matching() {
  const words = fold(find("#search").value).split(/\s+/).filter(Boolean);
  const cohort = cohorts[find("#cohort").selectedIndex - 1];
  const side = find("#side").value;
  return sorted((view.isAscending ? "+" : "-") + view.key).filter(
    (unit) =>
      (cohort === undefined || units.cohort[unit] === cohort) &&
      (!side || side === (units.rank[unit] === MISSING ? "none" : units.side[unit])) &&
      words.every((word) => searchable()[unit].includes(word)),
  );
}

/** Return a cell for each row, with its interval, raw value and estimate on one scale. */
function charts(rows) {
  const marks = rows.map((row) => {
    const [lower, upper] = row.interval.split(" to ").map(number);
    return { lower, upper, raw: number(row.raw), estimate: number(row.estimate) };
  });
  const values = marks.flatMap(Object.values).filter(Number.isFinite);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const span = values.reduce((a, b) => Math.max(a, b), -Infinity) - low || 1;
  return marks.map(({ lower, upper, raw, estimate }) => {
    const bar = make("div");
    const spans = { interval: [lower, upper], raw: [raw, raw], estimate: [estimate, estimate] };
    for (const [kind, [from, to]] of Object.entries(spans)) {
      if (!Number.isFinite(from + to)) continue;
      const { style } = bar.appendChild(make("i", kind));
      style.left = `${(100 * (from - low)) / span}%`;
      if (kind === "interval") style.width = `${(100 * (to - from)) / span}%`;
    }
    return make("td", "wide chart", bar);
  });
}

const pick = (columns, unit, keys) => Object.fromEntries(keys.map((k) => [k, columns[k][unit]]));

function cell(heading, unit) {
  const { key } = heading.dataset;
  const [text, side, status] = [units[key][unit], units.side[unit], units.status[unit]];
  let content = [text];
  if (key === "name") {
    content = [button(text, () => open(unit))];
    if (status !== "ok") content.push(" ", make("span", "tag", status));
  } else if (key === "q" && side) {
    content = [Object.assign(make("span", `tag ${side}`, text), { title: `Surely ${side}` })];
  }
  return make("td", heading.className, ...content);
}

function gapRow(skipped, after) {
  const more = button(`${skipped.toLocaleString("en")} more: show some`, () => {
    view.reach += STEP;
    draw();
    find("#units tbody").rows[after].querySelector("button").focus();
  });
  return make("tr", "gap", Object.assign(make("td", "", more), { colSpan: headings.length + 1 }));
}

function draw() {
  const found = matching();
  // The far end is the last units that have a value. A search or a filter finds the others.
  const valued = found.filter((unit) => !lacks(unit, view.key));
  const listed = found.length > view.reach + END && valued.length ? valued : found;
  const skipped = Math.max(0, listed.length - view.reach - END);
  const shown = skipped ? [...listed.slice(0, view.reach), ...listed.slice(-END)] : listed;
  const bars = charts(shown.map((unit) => pick(units, unit, ["raw", "estimate", "interval"])));
  const rows = shown.map((unit, at) => make("tr", "", ...headings.map((h) => cell(h, unit)), bars[at]));
  if (skipped) rows.splice(view.reach, 0, gapRow(skipped, view.reach));
  find("#units tbody").replaceChildren(...rows);

  const active = headings.find((heading) => heading.dataset.key === view.key);
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  active.setAttribute("aria-sort", view.isAscending ? "ascending" : "descending");
  const lacking = found.length - listed.length;
  find("#count").textContent = found.length
    ? `${found.length.toLocaleString("en")} ${found.length === 1 ? "unit" : "units"}, by ${active.textContent}.` +
      (lacking ? ` The list leaves out ${lacking.toLocaleString("en")} with no ${view.key === "estimate" ? "rank" : "value there"}.` : "")
    : "No unit matches.";
}

function facts(unit) {
  const [cohort, side, status] = [units.cohort[unit], units.side[unit], units.status[unit]];
  const threshold = thresholds[cohort];
  const own = headings.filter((heading) => heading.dataset.key !== "name");
  return [
    ["id", units.id[unit]],
    ...own.map((heading) => [heading.textContent, units[heading.dataset.key][unit]]),
    [`chance above ${threshold}`, units.above[unit]],
    ["counted as surely", side && `${side} than ${threshold}`],
    ["chance that this is wrong", units.doubt[unit]],
    ["status", status === "ok" ? "" : `${status}. ${meanings[status] ?? ""}`],
  ].filter(([, value]) => value && value !== MISSING);
}

function open(unit) {
  find("#unit-name").textContent = units.name[unit];
  const terms = facts(unit).flatMap(([term, value]) => [make("dt", "", term), make("dd", "", value)]);
  find("#unit dl").replaceChildren(...terms);
  const runs = [...history, { ...units, ...latest }]
    .map((run) => ({ run: run.run, date: run.date, ...pick(run, unit, ["rank", "estimate", "interval"]) }))
    .filter((run) => run.estimate);
  const bars = charts(runs);
  const classes = { run: "", date: "text", rank: "", estimate: "strong", interval: "range" };
  const cells = (run) => Object.entries(classes).map(([key, names]) => make("td", names, run[key]));
  find("#unit tbody").replaceChildren(...runs.map((run, at) => make("tr", "", ...cells(run), bars[at])));
  find("#unit").showModal();
}

function restart() {
  view.reach = END;
  draw();
}

for (const heading of headings) {
  heading.firstChild.addEventListener("click", () => {
    const { key } = heading.dataset;
    view.isAscending = key === view.key ? !view.isAscending : startsLow(key);
    view.key = key;
    restart();
  });
}
for (const name of cohorts) find("#cohort").append(make("option", "", name));
find(".controls").addEventListener("input", restart);
find("#unit").addEventListener("click", ({ target, clientX: x, clientY: y }) => {
  const box = find("#unit").getBoundingClientRect();
  const isOutside = x < box.left || x > box.right || y < box.top || y > box.bottom;
  if (target === find("#unit") && isOutside) target.close();
});

// The names in the fixed tables open their units too.
const byName = new Map(everyone.map((u) => [`${units.cohort[u]}\n${units.id[u] || units.name[u]}`, u]));
for (const name of document.querySelectorAll("[data-unit]")) {
  const unit = byName.get(`${name.closest("[data-cohort]").dataset.cohort}\n${name.dataset.unit}`);
  if (unit !== undefined) name.replaceChildren(button(name.textContent, () => open(unit)));
}
draw();
find("#explorer").hidden = false;
find("#fixed-ends")?.remove();
