// A survey's lines, stations and findings on a map, and the clicks that open their profiles.

// The most vertices with which the flight lines are drawn.
const MAX_TRACK_VERTICES = 20000;
// The stations that are shown around the one that was clicked.
const NEIGHBOURS = 40;
// The samples that are shown on each side of a finding, at the least.
const CONTEXT_SAMPLES = 25;

function rowsFrom(start, stop) {
  return Array.from({ length: stop - start }, (_, k) => start + k);
}

class SurveyView {
  constructor(map, survey) {
    Object.assign(this, { map, survey, part: map.part });
    // The channels of a line share their track.
    this.tracks = [...new Map(survey.passes.map((each) => [each.profile, each])).values()];
    this.part("survey").hidden = false;
    this.part("reduced").onchange = () => this.draw();
    this.part("line-choice").hidden = !this.tracks.length;
    if (this.tracks.length) this.addLines();
    if (survey.stations.length) this.addStations();
    if (survey.findings.length) this.addFindings();
  }

  pointsOf({ column, channel }) {
    const { x, y, columns } = this.survey;
    const values = columns[column].map((value, i) => (this.survey.channel[i] === channel ? value : NaN));
    return { x, y, values: Object.assign(values, { decimals: columns[column].decimals }) };
  }

  addLines() {
    const { tracks, survey: { x, y, firstStation } } = this;
    const line = { color: `rgba(20,25,30,${tracks.length > 100 ? 0.25 : 0.55})`, width: 0.7 };
    const every = Math.ceil(firstStation / MAX_TRACK_VERTICES);
    const trace = { ...joined(x, y, tracks, every), mode: "lines", line };
    const finds = (pointer) => {
      const track = tracks[nearestPath(pointer, x, y, tracks)];
      return track && { text: track.caption, opens: () => this.openLine(track.profile) };
    };
    this.map.addOverlay({ title: "Lines", traces: () => [trace], finds });

    const select = this.part("lines");
    const byName = new Intl.Collator("en", { numeric: true }).compare;
    for (const { caption, profile } of [...tracks].sort((a, b) => byName(a.caption, b.caption))) {
      select.append(element("option", caption, { value: profile }));
    }
    select.selectedIndex = -1;
    select.onchange = () => this.openLine(+select.value);
    for (const row of document.querySelectorAll("tr[data-profile]")) {
      this.makeLink(row, () => this.openLine(+row.dataset.profile));
    }
  }

  addStations() {
    const { x, y, firstStation, stations } = this.survey;
    const isStation = (i) => i >= firstStation;
    const marker = { color: "rgba(20,25,30,0.6)", size: stations.length > 600 ? 2.5 : 4 };
    const finds = (pointer) => {
      const row = nearestPoint(pointer, x, y, isStation);
      return row >= 0 && { text: stations[row - firstStation], opens: () => this.openStation(row) };
    };
    this.map.addOverlay({ title: "Stations", traces: () => [this.map.markers(x, y, isStation, marker)], finds });
  }

  addFindings() {
    const { findings, flagged } = this.survey;
    const middles = findings.map(({ rows }) => (rows[0] + rows[1]) >> 1);
    const [x, y] = [this.survey.x, this.survey.y].map((all) => middles.map((i) => all[i]));
    const crowded = findings.filter(({ ofFit }) => ofFit).length > 30;
    const line = { color: "#7a1212", width: 0.5 };
    const traces = () => [
      this.map.markers(this.survey.x, this.survey.y, (i) => flagged[i], { color: COLOURS.flagged, size: 6, line }),
      this.map.markers(x, y, (i) => findings[i].ofFit, {
        color: "#fab005", size: crowded ? 7 : 13, symbol: "diamond", line: { color: "#1c2127", width: 1 },
      }),
    ];
    const finds = (pointer) => {
      const finding = findings[nearestPoint(pointer, x, y, (i) => findings[i].ofFit)] ?? this.outlierAt(pointer);
      return finding && { text: finding.text, opens: () => this.openFinding(finding) };
    };
    this.map.addOverlay({ title: "Findings", traces, finds });

    const list = this.part("findings");
    list.parentNode.hidden = false;
    const inVerdict = new Map([...document.querySelectorAll(".verdict li")].map((item) => [item.textContent, item]));
    for (const finding of findings) {
      finding.item = list.appendChild(element("li", finding.text, { className: finding.ofFit ? "of-fit" : "" }));
      for (const item of [finding.item, inVerdict.get(finding.text)]) {
        if (item) this.makeLink(item, () => this.openFinding(finding));
      }
    }
  }

  // The list holds only the worst outliers, but every one on the map can be opened.
  outlierAt(pointer) {
    const { x, y, flagged, findings } = this.survey;
    const row = nearestPoint(pointer, x, y, (i) => flagged[i]);
    if (row < 0) return undefined;
    const listed = findings.find(({ ofFit, rows }) => !ofFit && rows[0] <= row && row <= rows[1]);
    return listed ?? { text: "A flagged observation", rows: [row, row] };
  }

  makeLink(item, open) {
    Object.assign(item, { tabIndex: 0, onclick: open, onkeydown: (event) => event.key === "Enter" && open() });
    item.classList.add("link");
  }

  openFinding(finding) {
    const { passes, distance } = this.survey;
    const [first, last] = finding.rows;
    const pass = passes.find(({ start, stop }) => start <= first && first < stop);
    if (!pass) return this.openStation(first, finding);
    const km = (row) => (pass.offset + distance[Math.max(pass.start, Math.min(row, pass.stop - 1))]) / 1000;
    if (first === pass.start && last >= pass.stop - 1) return this.openLine(pass.profile, finding);
    const around = Math.max(CONTEXT_SAMPLES, (last - first) >> 1, Math.round((pass.stop - pass.start) / 8));
    const place = { span: [km(first), km(last)], view: [km(first - around), km(last + around)] };
    return this.openLine(pass.profile, finding, place);
  }

  openLine(profile, finding, place) {
    const { passes, distance, x, y, note } = this.survey;
    const own = passes.filter((each) => each.profile === profile);
    const parts = own.map(({ start, stop, offset, clock }) => {
      const rows = rowsFrom(start, stop);
      return { rows, clock, km: rows.map((i) => (offset + distance[i]) / 1000) };
    });
    this.part("lines").value = profile;
    const { rows } = parts[0];
    const drawn = rows.filter((_, k) => k % Math.ceil(rows.length / 500) === 0 || k === rows.length - 1);
    this.map.highlight(drawn.map((i) => x[i]), drawn.map((i) => y[i]));
    const content = { parts, axisTitle: "distance along the line (km)", isLine: true, ...place };
    return this.open(own[0].caption, [finding && `${finding.text}.`, note], content, finding);
  }

  // A station has no line, so it is shown among its neighbours.
  openStation(row, finding) {
    const { x, y, firstStation, stations, reasons, channel, channels, columns, note } = this.survey;
    const here = direction(this.map.axes, x[row], y[row]);
    const away = (i) => Math.hypot(...direction(this.map.axes, x[i], y[i]).map((value, k) => value - here[k]));
    const nearest = rowsFrom(firstStation, x.length)
      .map((i) => [i, EARTH_RADIUS_KM * away(i)])
      .sort((a, b) => a[1] - b[1]);
    const measured = new Set(nearest.filter(([, km]) => km === 0).map(([i]) => channel[i]));
    const parts = [...measured].map((number) => {
      const near = nearest.filter(([i]) => channel[i] === number).slice(0, NEIGHBOURS + 1);
      return { rows: near.map(([i]) => i), km: near.map(([, km]) => km) };
    });
    const [observed, misfit] = [columns.observed[row], columns.misfit[row]].map((value) =>
      withUnit(value, columns.observed.decimals, channels[channel[row]].unit),
    );
    const notes = [
      `At ${placeInWords(this.map.axes, x[row], y[row])}. Observed ${observed}, with a misfit of ${misfit}.`,
      reasons[row] && `Flagged: ${reasons[row]}.`,
      note,
    ];
    this.part("lines").selectedIndex = -1;
    this.map.highlight([], []);
    const content = { parts, axisTitle: "distance from the station (km)", span: [0, 0] };
    return this.open(stations[row - firstStation], notes, content, finding);
  }

  async open(title, notes, content, finding) {
    this.opened = content;
    this.part("profile-title").textContent = title;
    this.part("profile-note").textContent = notes.filter(Boolean).join(" ");
    this.part("chosen")?.classList.remove("chosen");
    finding?.item?.classList.add("chosen");
    this.part("opened").hidden = false;
    await this.draw();
    this.part("opened").scrollIntoView({ block: "nearest" });
  }

  draw(width = this.part("profile").clientWidth) {
    return this.opened && drawProfile(this.part("profile"), this.survey, this.opened, this.part("reduced").checked, width);
  }
}
