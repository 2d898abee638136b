// The observed, fitted and flagged values along a line, or around a station.

// The height of one channel's curves with its misfit, in pixels.
const CHANNEL_HEIGHT = 270;
const COLOURS = { observed: "#7d8791", fitted: "#1864ab", errors: "#e8890c", flagged: "#e03131" };

// `parts` has an entry for each channel, with its `rows` of the survey and their distances `km`.
// `span` holds the distances to shade, and `view` those to show.
function drawProfile(plot, survey, { parts, axisTitle, span, view, isLine }, reduced, width) {
  const { observed, residual, misfit, systematic_error: error } = survey.columns;
  const given = reduced ? residual : observed;
  const height = CHANNEL_HEIGHT * parts.length + 90;
  const traces = [];
  const layout = {
    font: FONT, width, height, margin: { ...MARGIN, r: 16, t: 34 }, hovermode: "x unified",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, annotations: [], shapes: [],
    xaxis: {
      ...AXIS, title: { text: axisTitle }, anchor: `y${2 * parts.length}`, mirror: false,
      hoverformat: ".3f", ...(view && { range: [...view] }),
    },
  };
  parts.forEach(({ rows, km, clock }, number) => {
    const { title, unit } = survey.channels[survey.channel[rows[0]]];
    const [upper, lower] = [number ? `${2 * number + 1}` : "", `${2 * number + 2}`];
    const all = rows.map((_, k) => k);
    const add = (name, axis, color, value, style = {}, among = all) => {
      const [x, y] = [among.map((k) => km[k]), among.map((k) => value(rows[k]))];
      traces.push({
        name, x, y, yaxis: `y${axis}`, legendgroup: name, mode: isLine ? "lines" : "markers",
        showlegend: axis === upper && !traces.some((each) => each.name === name && each.x.length),
        line: { color, width: 1.5 }, marker: { color, size: 7 },
        hovertemplate: `%{y:.${given.decimals}f} ${unit}`, ...style,
      });
    };
    const flagged = all.filter((k) => survey.flagged[rows[k]]);
    const timed = isLine && !Number.isNaN(survey.time[rows[0]]) && {
      customdata: rows.map((i) => clock + survey.time[i]),
      hovertemplate: `%{y:.${given.decimals}f} ${unit} at %{customdata:.1f} s`,
    };
    add("observed", upper, COLOURS.observed, (i) => given[i], timed);
    if (rows.some((i) => error[i])) {
      const line = { color: COLOURS.errors, width: 1.2, dash: "dot" };
      add("fitted with its estimated errors", upper, COLOURS.errors, (i) => given[i] - misfit[i], { line });
    }
    add("fitted", upper, COLOURS.fitted, (i) => given[i] - misfit[i] - error[i]);
    add("flagged", upper, COLOURS.flagged, (i) => given[i], { mode: "markers" }, flagged);
    add("misfit", lower, COLOURS.observed, (i) => misfit[i]);
    add("flagged", lower, COLOURS.flagged, (i) => misfit[i], { mode: "markers" }, flagged);

    const at = (share) => Math.max(0, 1 - (number + share) / parts.length);
    const axis = (text, top, bottom) => ({ ...AXIS, title: { text }, domain: [at(bottom), at(top)], mirror: false });
    layout[`yaxis${upper}`] = axis(unit, 0.08, 0.68);
    layout[`yaxis${lower}`] = { ...axis("misfit", 0.73, 1), zeroline: true, zerolinecolor: "#adb5bd", nticks: 7 };
    if (view && isLine) {
      // Plotly would scale the values to the whole line.
      for (const name of [upper, lower]) layout[`yaxis${name}`].range = rangeWithin(view, traces, `y${name}`);
    }
    layout.annotations.push({
      text: title, xref: "paper", yref: "paper", x: 1, y: at(0.08), xanchor: "right", yanchor: "bottom", showarrow: false,
    });
  });
  if (span) {
    layout.shapes.push({
      type: "rect", yref: "paper", x0: span[0], x1: span[1], y0: 0, y1: 1 - 0.08 / parts.length, layer: "below",
      fillcolor: "rgba(250,176,5,0.15)", line: { color: "rgba(250,176,5,0.7)", width: 2 },
    });
  }
  return Plotly.react(plot, traces, layout, {
    ...CONFIG, doubleClick: "autosize", modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]],
  });
}

function rangeWithin([first, last], traces, yaxis) {
  let [low, high] = [Infinity, -Infinity];
  for (const { x, y } of traces.filter((each) => each.yaxis === yaxis)) {
    y.forEach((value, k) => {
      if (x[k] >= first && x[k] <= last) [low, high] = [Math.min(low, value), Math.max(high, value)];
    });
  }
  return low < high ? [low - 0.1 * (high - low), high + 0.1 * (high - low)] : undefined;
}
