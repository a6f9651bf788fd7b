// Every string here comes from the guest, so it reaches the page only as text.
"use strict";

/**
 * @typedef {{address: string, object: ?string, function: ?string, offset: string, file: ?string, line: ?number}} Place
 * @typedef {{event: string, pid: number, tid: number, time_ns: number} & Record<string, any>} TraceEvent
 *   A line of `--format jsonl`.
 * @typedef {{pid: number, program: string, own: TraceEvent[], parent: ?Run, inherited: number}} Run
 *   One program in one process. A forked one starts with the first `inherited` events of its parent.
 * @typedef {{slot: string, name: string, value: string, state: string, leadsTo: string, step: number}} SlotRow
 * @typedef {{cells: string[], style: string, pick: () => void}} Row
 */

const ROW_HEIGHT = 22;
const LANE_HEIGHT = 20;
const LANE_LABEL = 150;
/** Browsers limit the height of a canvas and of an element. */
const MOST_LANES = 400;
const TALLEST_LIST = 8e6;

const view = {
  /** @type {TraceEvent[]} */ events: [],
  /** @type {TraceEvent[]} The events that the search allows. */ listed: [],
  /** @type {TraceEvent[]} The events that change a slot. */ steps: [],
  /** @type {Map<string, ?string>} Each object, and who asked for it. */ objects: new Map(),
  /** How many of the steps have happened. */ step: 0,
  object: "",
  search: "",
};

/** @type {(id: string) => any} */
const element = (id) => document.getElementById(id);
/** @type {(path: ?string) => string} */
const short = (path) => (path ? path.slice(path.lastIndexOf("/") + 1) : "nothing");
/** @type {(event: TraceEvent) => string} */
const nameOf = (event) => event.demangled ?? event.symbol ?? "";
/** @type {(event: TraceEvent) => string} */
const ownerOf = (event) => event.from ?? event.object;
/** @type {(event: TraceEvent) => boolean} */
const isStep = (event) => event.event === "bind" || event.event === "slot_write";
/** @type {(step: TraceEvent) => string} */
const stateOf = (step) => (step.event === "slot_write" ? "overwritten" : step.lazy ? "lazy" : "eager");
/** @type {(ns: number) => string} */
const milliseconds = (ns) => `${(ns / 1e6).toFixed(3)} ms`;
/** @type {(text: string) => boolean} */
const matches = (text) => text.toLowerCase().includes(view.search);

/** @type {(place: Place) => string} */
function describePlace(place) {
  if (!place.object) return place.address;
  const offset = `+0x${Number(place.offset).toString(16)}`;
  const where = place.function ? `${place.function}${offset} in ${short(place.object)}` : short(place.object) + offset;
  return place.file ? `${where} (${place.file}:${place.line})` : where;
}

/** @type {(event: TraceEvent) => string} */
function describe(event) {
  const name = nameOf(event);
  const indent = "  ".repeat(Math.min(event.depth ?? 0, 32));
  const change = `from ${event.before} to ${event.after}`;
  switch (event.event) {
    case "load":
    case "unload":
      return `${event.object} at ${event.base} (${event.found_by})`;
    case "bind":
      return [
        `${name}${event.version ? `@${event.version}` : ""}: ${short(event.from)} → ${short(event.to)}`,
        event.caller_at ? `first called from ${describePlace(event.caller_at)}` : "bound at load",
        `slot ${event.slot} goes ${change}`,
        ...(event.chosen ? [`an IFUNC chose ${describePlace(event.chosen)}`] : []),
        ...(event.shadowed.length ? [`shadows ${event.shadowed.map(short).join(", ")}`] : []),
        ...(event.searched.length ? [`searched ${event.searched.map(short).join(", ")}`] : []),
      ].join("; ");
    case "slot_write": {
      const writer = event.writer_at ? `${event.instruction} at ${describePlace(event.writer_at)}` : "the guest";
      return `${name}: ${writer} changes slot ${event.slot} ${change}, which is ${describePlace(event.points_to)}`;
    }
    case "reloc": {
      const terms = Object.entries(event.terms).map(([term, value]) => `${term} = ${value}`);
      return `${event.type} ${name} in ${short(event.object)}: ${event.place} goes ${change}; ${event.formula}, with ${terms.join(", ")}`;
    }
    case "call":
      return `${indent}${name}(${event.args.join(", ")}${event.decoded ? "" : ", ?"})  ${short(event.from)} → ${short(event.to)}`;
    case "return":
      return indent + name + (event.unwound ? " was unwound" : event.result ? ` = ${event.result}` : "");
    case "fork":
      return `from pid ${event.parent}`;
    default:
      return String(event.text ?? event.program ?? event.signal ?? event.status ?? "");
  }
}

/** @type {(text: string) => Run[]} */
function readRuns(text) {
  /** @type {Run[]} */ const runs = [];
  /** @type {Map<number, Run>} */ const current = new Map();
  for (const line of text.split("\n")) {
    /** @type {TraceEvent} */ let event;
    try {
      event = JSON.parse(line);
    } catch {
      continue; // A full disk may have cut the last line short.
    }
    let run = current.get(event.pid);
    if (!run || event.event === "fork" || (event.event === "exec" && !event.host)) {
      const parent = (event.event === "fork" && current.get(event.parent)) || null;
      const program = parent?.program ?? event.program ?? event.object ?? "";
      run = { pid: event.pid, program, own: [], parent, inherited: parent?.own.length ?? 0 };
      runs.push(run);
      current.set(event.pid, run);
    }
    run.own.push(event);
  }
  return runs;
}

/** @type {(run: Run) => void} */
function showRun(run) {
  const parts = [run.own];
  for (let child = run; child.parent; child = child.parent) {
    const before = child.parent.own.slice(0, child.inherited);
    parts.unshift(before.filter((event) => isStep(event) || ["load", "unload", "slot"].includes(event.event)));
  }
  view.events = parts.flat();
  view.steps = view.events.filter(isStep);
  const loads = view.events.filter((event) => event.event === "load");
  view.objects = new Map(loads.map((load) => [load.object, load.needed_by]));
  view.object = loads[0]?.object ?? "";
  view.step = view.steps.length;
  element("object").replaceChildren(...[...view.objects.keys()].map((path) => new Option(short(path), path)));
  element("step").max = view.steps.length;
  const lazy = view.steps.filter((step) => step.lazy).length;
  const binds = view.steps.filter((step) => step.event === "bind").length;
  element("totals").textContent = `${view.objects.size} objects, ${binds} bindings, ${lazy} of them lazy`;
  applySearch();
}

/**
 * Fills a list with only the rows that are in sight.
 * @type {(list: HTMLElement, count: number, rowAt: (index: number) => Row) => void}
 */
function drawList(list, count, rowAt) {
  const sheet = /** @type {HTMLElement} */ (list.firstChild ?? list.appendChild(document.createElement("div")));
  const height = Math.min(count * ROW_HEIGHT, TALLEST_LIST);
  sheet.style.height = `${height}px`;
  const fill = () => {
    const room = list.clientHeight;
    const scrolled = height > room ? (list.scrollTop * (count * ROW_HEIGHT - room)) / (height - room) : 0;
    const rows = [];
    for (let index = Math.floor(scrolled / ROW_HEIGHT); index < count && index * ROW_HEIGHT < scrolled + room; index++) {
      const { cells, style, pick } = rowAt(index);
      const row = Object.assign(document.createElement("div"), { className: `row ${style}`, onclick: pick });
      row.style.top = `${list.scrollTop + index * ROW_HEIGHT - scrolled}px`;
      row.append(...cells.map((text) => Object.assign(document.createElement("span"), { textContent: text, title: text })));
      rows.push(row);
    }
    sheet.replaceChildren(...rows);
  };
  list.onscroll = fill;
  fill();
}

/**
 * Scrolls a row into sight.
 * @type {(list: HTMLElement, count: number, index: number) => void}
 */
function reveal(list, count, index) {
  const room = list.clientHeight;
  if (index < 0 || count * ROW_HEIGHT <= room) return;
  const scale = (list.scrollHeight - room) / (count * ROW_HEIGHT - room);
  const offset = index * ROW_HEIGHT - list.scrollTop / scale;
  if (offset >= 0 && offset + ROW_HEIGHT <= room) return;
  list.scrollTop = (index - Math.floor(room / ROW_HEIGHT / 2)) * ROW_HEIGHT * scale;
  list.dispatchEvent(new Event("scroll"));
}

/** @type {() => void} */
function applySearch() {
  view.listed = view.events.filter((event) => event.event !== "slot" && (!view.search || matches(describe(event))));
  draw();
}

/** @type {() => void} */
function drawEvents() {
  const shown = view.listed;
  element("event-count").textContent = `${shown.length} shown`;
  drawList(element("events"), shown.length, (index) => {
    const event = shown[index];
    return {
      cells: [milliseconds(event.time_ns), String(event.tid), event.event, describe(event)],
      style: (isStep(event) ? stateOf(event) : "") + (event === view.steps[view.step - 1] ? " current" : ""),
      pick: () => isStep(event) && goTo(view.steps.indexOf(event) + 1),
    };
  });
}

/**
 * The chosen object's slots after the present step. A row's `step` is its last change, or else its next.
 * @type {() => SlotRow[]}
 */
function slotRows() {
  /** @type {Map<string, SlotRow>} */ const rows = new Map();
  let step = 0;
  for (const event of view.events) {
    if (isStep(event)) step++;
    if (ownerOf(event) !== view.object) continue;
    if (event.event === "load" && rows.size) {
      if (step >= view.step) break;
      rows.clear();
    }
    if (event.event !== "slot" && !isStep(event)) continue;
    const isJump = event.type !== "R_386_GLOB_DAT";
    const row = rows.get(event.slot) ?? {
      slot: event.slot,
      name: nameOf(event),
      value: event.value ?? event.before,
      state: isJump ? "unbound" : "data",
      leadsTo: isJump ? "its own PLT" : short(event.to),
      step: 0,
    };
    rows.set(event.slot, row);
    if (!isStep(event)) continue;
    if (step <= view.step) {
      const leadsTo = event.points_to ? describePlace(event.points_to) : short(event.to);
      Object.assign(row, { value: event.after, state: stateOf(event), leadsTo, step });
    }
    row.step ||= step;
  }
  return [...rows.values()].sort((a, b) => Number(a.slot) - Number(b.slot));
}

/** @type {() => void} */
function drawSlots() {
  const all = slotRows();
  const rows = all.filter((row) => matches(`${row.slot} ${row.name} ${row.value} ${row.leadsTo}`));
  const list = element("got");
  element("object").value = view.object;
  element("slot-count").textContent = `${rows.length} of ${all.length} slots`;
  const current = rows.findIndex((row) => row.step > 0 && row.step === view.step);
  drawList(list, rows.length, (index) => {
    const { slot, name, value, state, leadsTo, step } = rows[index];
    const style = index === current ? `${state} current` : state;
    return { cells: [slot, name, value, state, leadsTo], style, pick: () => step && goTo(step) };
  });
  reveal(list, rows.length, current);
}

/** @type {(parent: Element, tag: string, attributes: Record<string, string | number>, text?: string) => SVGElement} */
function addShape(parent, tag, attributes, text = "") {
  const shape = /** @type {SVGElement} */ (document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, String(value));
  shape.textContent = text;
  return parent.appendChild(shape);
}

/** @type {() => void} */
function drawGraph() {
  const [boxWidth, boxHeight, rowGap] = [130, 28, 96];
  const graph = element("graph");
  const width = graph.parentElement.clientWidth - 20;
  const perRow = Math.max(2, Math.floor(width / (boxWidth + 10)));
  /** @type {Map<?string, number>} */ const depths = new Map();
  /** @type {string[][]} */ const levels = [];
  for (const [path, neededBy] of view.objects) {
    // Nearly everything leads to libc and ld.so, so they go below the libraries beside them.
    const depth = (depths.get(neededBy) ?? -1) + (/^(libc\.|ld-)/.test(short(path)) ? 2 : 1);
    depths.set(path, depth);
    (levels[depth] ??= []).push(path);
  }
  const rows = levels.flatMap((level) =>
    Array.from({ length: Math.ceil(level.length / perRow) }, (_, at) => level.slice(at * perRow, (at + 1) * perRow)),
  );
  /** @type {Map<?string, number[]>} */ const centres = new Map();
  rows.forEach((row, y) => row.forEach((path, x) => centres.set(path, [((x + 0.5) * width) / row.length, 24 + y * rowGap])));

  graph.replaceChildren();
  graph.setAttribute("width", width);
  graph.setAttribute("height", Math.max(rows.length - 1, 0) * rowGap + 70);
  const tip = { id: "tip", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 10, markerHeight: 10 };
  addShape(addShape(graph, "marker", { ...tip, markerUnits: "userSpaceOnUse", orient: "auto" }), "path", { d: "M0 0L8 4L0 8z" });
  /** @type {(from: ?string, to: string, count: number) => void} */
  const connect = (from, to, count) => {
    const [start, end] = [centres.get(from), centres.get(to)];
    if (!start || !end || from === to) return;
    const down = Math.sign(end[1] - start[1]);
    const [y1, y2] = [start[1] + ((down || 1) * boxHeight) / 2, end[1] - ((down || -1) * boxHeight) / 2];
    // An edge that skips a row bows outwards, and has its count in the last gap.
    const bow = Math.abs(y2 - y1) > rowGap ? (end[0] > width / 2 ? 1 : -1) * boxWidth * 0.8 : 0;
    const [x, y] = [(start[0] + end[0]) / 2 + bow - (down < 0 ? 30 : 0), (y1 + y2) / 2 + (down ? 0 : 40)];
    const d = `M${start[0]} ${y1}Q${x} ${y} ${end[0]} ${y2}`;
    if (!count) return void addShape(graph, "path", { d, class: "needs" });
    addShape(graph, "path", { d, "stroke-width": 1 + Math.log10(count), "marker-end": "url(#tip)" });
    const t = bow ? 1 - (0.4 * rowGap) / Math.abs(y2 - y1) : 0.5;
    /** @type {(first: number, control: number, last: number) => number} */
    const along = (first, control, last) => (1 - t) ** 2 * first + 2 * t * (1 - t) * control + t ** 2 * last;
    addShape(graph, "text", { x: along(start[0], x, end[0]), y: along(y1, y, y2) + 4, class: "count" }, String(count));
  };
  /** @type {Map<string, Map<string, number>>} */ const edges = new Map();
  for (const { event, from, to } of view.steps.slice(0, view.step)) {
    if (event !== "bind") continue;
    const counts = edges.get(from) ?? new Map();
    edges.set(from, counts.set(to, (counts.get(to) ?? 0) + 1));
  }
  view.objects.forEach((neededBy, path) => edges.get(neededBy ?? "")?.has(path) || connect(neededBy, path, 0));
  edges.forEach((counts, from) => counts.forEach((count, to) => connect(from, to, count)));
  for (const path of view.objects.keys()) {
    const [x, y] = centres.get(path) ?? [0, 0];
    const node = addShape(graph, "g", { class: path === view.object ? "current" : "" });
    addShape(node, "title", {}, path);
    addShape(node, "rect", { x: x - boxWidth / 2, y: y - boxHeight / 2, width: boxWidth, height: boxHeight, rx: 6 });
    addShape(node, "text", { x, y: y + 4 }, short(path).replace(/^(.{17}).{2,}$/, "$1…"));
    node.onclick = () => choose(path);
  }
}

/** @type {() => void} */
function drawTimeline() {
  const canvas = element("timeline");
  const lanes = new Map([...new Set(view.steps.map(ownerOf))].slice(0, MOST_LANES).map((path, lane) => [path, lane]));
  const [width, height] = [canvas.clientWidth, (lanes.size + 1) * LANE_HEIGHT];
  canvas.style.height = `${height}px`;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  const style = getComputedStyle(canvas);
  const names = ["ink", "faint", "rule", "lazy", "eager", "overwritten"];
  const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  const [start, end] = [view.steps[0]?.time_ns ?? 0, view.steps.at(-1)?.time_ns ?? 0];
  /** @type {(ns: number) => number} */
  const xOf = (ns) => LANE_LABEL + ((ns - start) / (end - start || 1)) * (width - LANE_LABEL - 8);

  lanes.forEach((lane, path) => {
    pen.fillStyle = colours.rule;
    pen.fillRect(LANE_LABEL, (lane + 1.5) * LANE_HEIGHT, width, 1);
    pen.fillStyle = colours.ink;
    pen.fillText(short(path), 0, (lane + 1.7) * LANE_HEIGHT, LANE_LABEL - 10);
  });
  pen.fillStyle = colours.faint;
  for (let tick = 0; tick <= 4; tick++) {
    const time = start + ((end - start) * tick) / 4;
    pen.textAlign = tick === 0 ? "left" : tick === 4 ? "right" : "center";
    pen.fillText(milliseconds(time), xOf(time), 12);
  }
  view.steps.forEach((step, index) => {
    const lane = lanes.get(ownerOf(step));
    if (lane === undefined) return;
    pen.globalAlpha = !matches(nameOf(step)) ? 0.08 : index < view.step ? 1 : 0.3;
    pen.fillStyle = colours[stateOf(step)];
    pen.fillRect(xOf(step.time_ns) - 1.5, (lane + 1) * LANE_HEIGHT + 3, 3, LANE_HEIGHT - 6);
  });
  pen.globalAlpha = 1;
  pen.fillStyle = colours.ink;
  if (view.step) pen.fillRect(xOf(view.steps[view.step - 1].time_ns) - 0.5, LANE_HEIGHT - 4, 1, height);

  canvas.onclick = (/** @type {MouseEvent} */ click) => {
    const lane = Math.floor(click.offsetY / LANE_HEIGHT) - 1;
    const distances = view.steps.map((step) =>
      lane < 0 || lanes.get(ownerOf(step)) === lane ? Math.abs(xOf(step.time_ns) - click.offsetX) : Infinity,
    );
    goTo(distances.reduce((best, distance, index) => (distance < distances[best] ? index : best), 0) + 1);
  };
}

/** @type {() => void} */
function draw() {
  const step = view.steps[view.step - 1];
  element("step").value = view.step;
  element("position").textContent = `step ${view.step} of ${view.steps.length}`;
  element("story").textContent = step ? describe(step) : "No slot has been bound yet.";
  drawTimeline();
  drawGraph();
  drawSlots();
  drawEvents();
}

/** @type {(step: number) => void} */
function goTo(step) {
  view.step = Math.max(0, Math.min(step, view.steps.length));
  if (view.step) view.object = ownerOf(view.steps[view.step - 1]);
  draw();
  reveal(element("events"), view.listed.length, view.listed.indexOf(view.steps[view.step - 1]));
}

/**
 * Goes to the nearest step in a direction that the search allows.
 * @type {(direction: number) => void}
 */
function move(direction) {
  let step = view.step + direction;
  while (view.steps[step - 1] && !matches(describe(view.steps[step - 1]))) step += direction;
  if (step <= view.steps.length) goTo(step);
}

/** @type {(path: string) => void} */
function choose(path) {
  view.object = path;
  draw();
}

document.addEventListener("DOMContentLoaded", () => {
  const runs = readRuns(element("data").textContent);
  element("data").remove();
  runs.forEach((run) => element("process").add(new Option(`${short(run.program)} (pid ${run.pid})`)));
  element("process").onchange = () => showRun(runs[element("process").selectedIndex]);
  element("object").onchange = () => choose(element("object").value);
  element("step").oninput = () => goTo(Number(element("step").value));
  element("back").onclick = () => move(-1);
  element("next").onclick = () => move(1);
  element("search").oninput = () => {
    view.search = element("search").value.toLowerCase();
    applySearch();
  };
  document.onkeydown = (key) => {
    const direction = key.key === "ArrowLeft" ? -1 : key.key === "ArrowRight" ? 1 : 0;
    if (direction && !document.activeElement?.matches("input, select")) move(direction);
  };
  window.onresize = draw;
  if (!runs.length) return;
  document.title = `${short(runs[0].program)}: jmpslot trace`;
  showRun(runs[0]);
  const asked = /^#step=(\d+)$/.exec(location.hash);
  if (asked) goTo(Number(asked[1]));
});
