"""Time and memory of tiled solutions on a local Dask cluster, at two sizes."""

import threading

import psutil
from distributed import Client

import aerograv as ag
from common import G, rms, show, timed

NOISE = ag.Noise(white=1, ar1_std=1, bias=2)


def cluster_gigabytes() -> float:
    me = psutil.Process()
    return sum(each.memory_info().rss for each in [me, *me.children(recursive=True)]) / 1e9


def run(client: Client, degrees: float) -> dict[str, float]:
    region = (0, degrees, -degrees / 2, degrees / 2)
    plan = ag.FlightPlan(region, line_spacing="10km", tie_spacing="80km", speed=100, height=6000)
    flown = ag.simulate(plan, noise=NOISE)
    truth = ag.simulate(flown[:: len(flown) // 5000].assign(height=0.0))
    survey, samples, done = ag.Survey(flown), [0.0], threading.Event()
    del flown

    def watch() -> None:
        while not done.wait(0.2):
            samples.append(cluster_gigabytes())

    threading.Thread(target=watch, daemon=True).start()
    tiling = ag.Tiling(client=client)
    predicted, seconds = timed(lambda: ag.downward_continue(survey, tiling=tiling).predict(truth))
    done.set()
    row = {"points": len(survey), "seconds": seconds, "gigabytes": max(samples)}
    return row | {"rms": rms(predicted[G] - truth[G]), "predicted": rms(predicted[f"{G}_std"])}


def main() -> None:
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        rows = [run(client, degrees) for degrees in (4.66, 14.72)]
    show("Two workers", [row | {"ratio": row["seconds"] / rows[0]["seconds"]} for row in rows])


if __name__ == "__main__":
    main()
