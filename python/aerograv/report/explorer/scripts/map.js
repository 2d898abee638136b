// A map with layers and overlays. Plotly reads markup in its labels, so it is given none of the
// users' text: that goes into the page's own elements, and always as `textContent`.

// With more points than this in view, they are drawn as cells of an image, which is faster.
const MAX_MARKERS = 2500;
// The side of such a cell, in pixels.
const CELL = 4;
const MARGIN = { l: 76, r: 96, t: 28, b: 46, autoexpand: false };
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c2127" };
const AXIS = {
  zeroline: false, showline: true, mirror: true, ticks: "outside", linecolor: "#adb5bd",
  gridcolor: "#e6e9ed", exponentformat: "none",
};
const CONFIG = {
  displaylogo: false, displayModeBar: true, showTips: false, showAxisRangeEntryBoxes: false,
};

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function withUnit(value, decimals, unit) {
  return `${value.toFixed(decimals)} ${unit}`.trim();
}

class LayerMap {
  // An overlay has a `title`, a function that gives its `traces`, and one that `finds` what lies
  // under the pointer: a `text`, and perhaps a function that `opens` it. Later ones lie on top.
  overlays = [];

  constructor(root, content, axes) {
    Object.assign(this, { root, content, axes, plot: root.querySelector(".map") });
    this.part = (name) => root.querySelector(`.${name}:not(svg *)`); // Plotly has classes too
    this.choices = content.groups.flatMap((group) => group.layers.map((layer) => ({ group, layer })));
    const axis = (i) => ({ ...AXIS, title: { text: axes.titles[i] }, range: [...axes.limits[i]], nticks: 8 });
    this.layout = {
      font: FONT, margin: MARGIN, dragmode: "pan", hovermode: false, showlegend: false,
      plot_bgcolor: "#f1f3f5", xaxis: axis(0),
      yaxis: { ...axis(1), scaleanchor: "x", scaleratio: axes.aspect },
    };
  }

  addOverlay(overlay) {
    const box = element("input", "", { type: "checkbox", checked: true, onchange: () => this.draw() });
    const label = element("label", ` ${overlay.title}`);
    label.prepend(box);
    this.part("switches").append(label);
    this.overlays.push({ ...overlay, box });
  }

  addPaths({ title, colour, width, x, y, starts, names }) {
    const paths = names.map((_, i) => ({ start: starts[i], stop: starts[i + 1] }));
    const trace = { ...joined(x, y, paths), mode: "lines", line: { color: colour, width } };
    const finds = (pointer) => {
      const number = nearestPath(pointer, x, y, paths);
      return number >= 0 && { text: names[number] || title };
    };
    this.addOverlay({ title, traces: () => [trace], finds });
  }

  async start() {
    const select = this.part("layers");
    for (const group of this.content.groups) {
      const options = group.layers.map((layer) => element("option", layer.title));
      select.appendChild(element("optgroup", "", { label: group.title })).append(...options);
    }
    select.parentNode.hidden = !this.choices.length;
    select.onchange = () => this.show(select.selectedIndex);
    this.part("whole").onclick = () => this.zoomTo(this.axes.limits);
    await this.show(0);
    this.plot.on("plotly_relayout", (change) => {
      const moved = Object.keys(change).some((key) => key.includes("axis"));
      if (moved) this.draw();
    });
    this.plot.addEventListener("pointermove", (event) => this.hover(event));
    this.plot.addEventListener("pointerleave", () => (this.part("readout").hidden = true));
    // Plotly covers the page while a button is down, so the release does not reach the map.
    this.plot.addEventListener("pointerdown", (down) => {
      const release = (up) => {
        if (down.button || Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) > 4) return;
        this.hover(down);
        this.under(this.pointer(down))?.opens?.();
      };
      if (down.target.matches(".nsewdrag")) addEventListener("pointerup", release, { once: true });
    });
  }

  async show(number) {
    if (this.choices.length) {
      const { group, layer } = this.choices[number];
      const source = group.ofSurvey
        ? this.survey.pointsOf(layer)
        : await unpackAll({ nodes: group.nodes, x: group.x, y: group.y, values: layer.values });
      if (number !== this.part("layers").selectedIndex) return; // another was chosen meanwhile
      this.layer = { ...layer, ...source };
      const [low, high] = layer.range.map((value) => value.toFixed(source.values.decimals));
      const system = this.axes.name && `Coordinates: ${this.axes.name}.`;
      this.part("layer-title").textContent = `${group.title} – ${layer.title}`;
      this.part("map-note").textContent =
        `The values range from ${low} to ${`${high} ${layer.unit}`.trim()}. ${group.note} ${system}`;
    }
    await this.draw();
  }

  zoomTo([across, up]) {
    return Plotly.relayout(this.plot, { "xaxis.range": [...across], "yaxis.range": [...up] });
  }

  // The size is the page's to choose, or else the paper's. The whole view stays in sight.
  draw(width = this.plot.clientWidth, height = this.plot.clientHeight) {
    Object.assign(this.layout, { width, height });
    const shown = this.overlays.filter(({ box }) => box.checked);
    const traces = [this.layer ? this.layerTrace() : [], ...shown.map((each) => each.traces())].flat();
    return Plotly.react(this.plot, traces, this.layout, {
      ...CONFIG, scrollZoom: true, doubleClick: false, showAxisDragHandles: false,
      modeBarButtons: [["pan2d", "zoom2d", "zoomIn2d", "zoomOut2d"]],
    });
  }

  layerTrace() {
    const { nodes, x, y, values, unit, colours, scale: [low, high] } = this.layer;
    const colorbar = { title: { text: unit, side: "right" }, thickness: 14, outlinewidth: 0, ypad: 0, exponentformat: "none" };
    const style = { colorscale: this.content.colours[colours], colorbar };
    const image = (cells) => ({ ...cells, ...style, type: "heatmap", zmin: low, zmax: high });
    if (nodes) return (this.layer.trace ??= image(asImage(nodes, values)));
    const rows = this.inView(x, y, (i) => !Number.isNaN(values[i]));
    if (rows.length > MAX_MARKERS) return image(this.binned(x, y, values, rows, (low + high) / 2));
    const [color, size] = [rows.map((i) => values[i]), rows.length > 600 ? 7 : 10];
    const marker = { ...style, color, size, cmin: low, cmax: high, showscale: true };
    return { x: rows.map((i) => x[i]), y: rows.map((i) => y[i]), mode: "markers", marker };
  }

  inView(x, y, wanted) {
    const [[west, east], [south, north]] = [this.layout.xaxis.range, this.layout.yaxis.range];
    const rows = [];
    for (let i = 0; i < x.length; i++) {
      if (x[i] >= west && x[i] <= east && y[i] >= south && y[i] <= north && wanted(i)) rows.push(i);
    }
    return rows;
  }

  // Cells that cover the view, `size` pixels wide.
  cells(size) {
    const { width, height, xaxis, yaxis } = this.layout;
    const count = [width - MARGIN.l - MARGIN.r, height - MARGIN.t - MARGIN.b].map((n) => Math.ceil(n / size));
    const step = [xaxis, yaxis].map(({ range }, i) => (range[1] - range[0]) / count[i]);
    return { count, step, first: [xaxis, yaxis].map(({ range }, i) => range[0] + step[i] / 2) };
  }

  // Each cell takes the value of its points that lies furthest from the middle of the colours.
  binned(x, y, values, rows, middle) {
    const nodes = this.cells(CELL);
    const cells = new Float64Array(nodes.count[0] * nodes.count[1]).fill(NaN);
    for (const i of rows) {
      const cell = nodeAt(nodes, x[i], y[i]);
      if (!(Math.abs(cells[cell] - middle) > Math.abs(values[i] - middle))) cells[cell] = values[i];
    }
    return asImage(nodes, cells);
  }

  // Markers for the points in view, but only one where they would cover each other.
  markers(x, y, wanted, marker) {
    let rows = this.inView(x, y, wanted);
    for (let size = CELL; rows.length > MAX_MARKERS; size *= 1.5) {
      const nodes = this.cells(size);
      rows = [...new Map(rows.map((i) => [nodeAt(nodes, x[i], y[i]), i])).values()];
    }
    return { x: rows.map((i) => x[i]), y: rows.map((i) => y[i]), mode: "markers", marker };
  }

  // Draws a bold line, or nothing if there are no places.
  highlight(x, y) {
    const path = x.map((_, i) => `${i ? "L" : "M"}${x[i]},${y[i]}`).join("");
    const shape = (color, width) => ({ type: "path", path, line: { color, width } });
    return Plotly.relayout(this.plot, { shapes: path ? [shape("white", 5), shape("#1c2127", 2)] : [] });
  }

  pointer({ clientX, clientY }) {
    const box = this.plot.querySelector(".nsewdrag").getBoundingClientRect();
    const [[west, east], [south, north]] = [this.layout.xaxis.range, this.layout.yaxis.range];
    const [perX, perY] = [box.width / (east - west), box.height / (north - south)];
    return { x: west + (clientX - box.left) / perX, y: south + (box.bottom - clientY) / perY, perX, perY };
  }

  under(pointer) {
    for (const { box, finds } of [...this.overlays].reverse()) {
      const found = box.checked && finds(pointer);
      if (found) return found;
    }
  }

  // The layer's value and its place, which for a point is the point's own.
  valueAt(pointer) {
    const { nodes, x, y, values } = this.layer;
    if (nodes) return { ...pointer, value: values[nodeAt(nodes, pointer.x, pointer.y)] };
    const i = nearestPoint(pointer, x, y, (row) => !Number.isNaN(values[row]));
    return i < 0 ? pointer : { x: x[i], y: y[i], value: values[i] };
  }

  hover(event) {
    const readout = this.part("readout");
    readout.hidden = !event.target.matches(".nsewdrag");
    if (readout.hidden) return;
    const pointer = this.pointer(event);
    const [{ x, y, value }, found] = [this.layer ? this.valueAt(pointer) : pointer, this.under(pointer)];
    const known = Number.isFinite(value);
    readout.replaceChildren(
      element("strong", known ? withUnit(value, this.layer.values.decimals, this.layer.unit) : ""),
      element("div", placeInWords(this.axes, x, y)),
      element("div", found?.text ?? ""),
    );
    this.plot.classList.toggle("opens", Boolean(found?.opens));
    const box = readout.parentNode.getBoundingClientRect();
    readout.style.left = `${Math.min(event.clientX - box.left + 16, box.width - readout.offsetWidth)}px`;
    readout.style.top = `${event.clientY - box.top + 18}px`;
  }
}

// The index of the nearest node, counted row by row, or -1 outside the grid.
function nodeAt({ first, step, count }, x, y) {
  const column = Math.round((x - first[0]) / step[0]);
  const row = Math.round((y - first[1]) / step[1]);
  return column >= 0 && column < count[0] && row >= 0 && row < count[1] ? row * count[0] + column : -1;
}

function asImage({ first, step, count }, values) {
  const z = Array.from({ length: count[1] }, (_, row) => values.subarray(row * count[0], (row + 1) * count[0]));
  return { z, x0: first[0], dx: step[0], y0: first[1], dy: step[1] };
}
