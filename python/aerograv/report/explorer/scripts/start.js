// Brings each map of the page to life. If that fails, the page keeps its static figures.

// The size of a map on paper, in pixels. It fits both A4 and Letter.
const PAPER = { width: 680, height: 470 };

async function explore(root) {
  const content = JSON.parse(root.querySelector("script").textContent);
  const map = new LayerMap(root, content, await unpackAll(content.axes));
  const [overlays, survey] = await unpackAll([content.overlays, content.survey]);
  root.classList.add("shown");
  for (const overlay of overlays) map.addPaths(overlay);
  if (survey) map.survey = new SurveyView(map, survey);
  await map.start();

  // Plotly widens a range to keep the aspect, so each change of size would zoom out further.
  let view;
  const resize = (width, height) => {
    const { xaxis, yaxis } = map.layout;
    const now = JSON.stringify([xaxis.range, yaxis.range]);
    if (view?.drawn !== now) view = { wanted: now };
    [xaxis.range, yaxis.range] = JSON.parse(view.wanted);
    map.draw(width, height);
    map.survey?.draw(width);
    view.drawn = JSON.stringify([xaxis.range, yaxis.range]);
  };
  let printing = false;
  addEventListener("resize", () => printing || resize());
  addEventListener("beforeprint", () => ((printing = true), resize(PAPER.width, PAPER.height)));
  addEventListener("afterprint", () => ((printing = false), resize()));
}

Promise.all([...document.querySelectorAll(".explorer")].map(explore)).then(() =>
  document.body.classList.add("explored"),
);
