"""`fit` on measurements, beside scikit-rf and the first release: the tables of docs/fitting.md.

OSEEN_BENCH_DATA names the folder that holds responses/. The name of a part runs only that one.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import oseen_bench
import reduction
from common import RELEASE, checkout, row, timed

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "helpers"))
import responses
from responses import MEASURED, Peer, gains, rms
from support import noisy

DRAWS = 500
# A first fit that is not timed leaves out imports and other first-time costs. Short fits
# count by the best of three.
TIMER = """
import json, sys, time, reduction
data = [reduction.load_data(name) for name in sys.argv[1:]]
reduction.fit(data[0][::8])
def seconds(samples):
    times = []
    while len(times) < 3 and sum(times) < 5:
        start = time.perf_counter()
        reduction.fit(samples)
        times.append(time.perf_counter() - start)
    return min(times)
print(json.dumps([seconds(samples) for samples in data]))
"""


def clocked(work, *arguments, **options):
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def measured(name):
    return reduction.load_data(Path(os.environ["OSEEN_BENCH_DATA"], "responses", name))


def halves(data):
    return {"even": (data[::2], data[1::2]), "odd": (data[1::2], data[::2])}


@cache
def flow_system():
    return oseen_bench.generate("paper").system()


def flow(*grid):
    return reduction.sample(flow_system(), 1j * np.geomspace(*grid), tol=1e-10, method="krylov")


def accuracy(folder):
    row("file", "fitted on", "RMS error", "of scikit-rf's", "order", "its order", "seconds", "its")
    for name in MEASURED:
        for title, (seen, unseen) in halves(measured(name)).items():
            (model, seconds), (peer, theirs) = clocked(reduction.fit, seen), clocked(Peer, seen)
            error, peers = (rms(each(unseen.s) - unseen.H) for each in (model, peer))
            sound = model.stable and len(model.polynomial) == 1
            orders = model.order, peer.poles * seen.shape[0]
            ratio = f"{error / peers:.2f}" + " (unstable or unbounded)" * (not sound)
            row(name, title, f"{error:.1e}", ratio, *orders, f"{seconds:.2f}", f"{theirs:.2f}")


def passivity(folder):
    row(
        "file", "fitted on", "gain before", "gain - 1", "error of plain", "of scikit-rf's", "orders"
    )
    for name in (name for name, passive in MEASURED.items() if passive):
        data = measured(name)
        for title, (seen, unseen) in {**halves(data), "all": (data, data)}.items():
            plain, passive = reduction.fit(seen), reduction.fit(seen, passive=True)
            fits = passive, plain, Peer(seen).enforce_passivity()
            error, *others = (rms(each(unseen.s) - unseen.H) + 1e-300 for each in fits)
            before, after = (
                gains(each(responses.whole_axis(each, data.omega[-1], 20000))).max()
                for each in (plain, passive)
            )
            ratios = (f"{error / other:.2f}" for other in others)
            row(
                name,
                title,
                f"{before:.2f}",
                f"{after - 1:.0e}",
                *ratios,
                f"{plain.order}, {passive.order}",
            )


def honesty(folder):
    ratios, failures, wrong, missed, invented, outliers = [], 0, 0, 0, 0, 0
    for seed in range(DRAWS):
        truth, data, degree, bad = responses.draw(seed)
        model = reduction.fit(data)
        if "failure" in model.metadata:
            failures += 1
            continue
        ratios.append(responses.true_error(model, truth, data) / max(model.error, 1e-14))
        found, wrong = set(model.metadata["outliers"]), wrong + (model.degree not in (None, degree))
        outliers, missed = outliers + len(bad), missed + len(set(bad) - found)
        invented += len(found - set(bad))
    print(
        f"{DRAWS} drawn responses: {failures} failures; true over reported error: median "
        f"{np.median(ratios):.2f}, largest {max(ratios):.2f}; {wrong} wrong degrees; of {outliers} "
        f"outliers {missed} missed, and {invented} invented"
    )


def speed(folder):
    data = {name: measured(name) for name in MEASURED}
    names = [*data, "the flow, 200 samples"]
    samples = [*(each[::2] for each in data.values()), *data.values(), flow(1e-2, 1e4, 200)]
    files = [str(folder / f"{k}.npz") for k in range(len(samples))]
    for each, file in zip(samples, files, strict=True):
        each.save(file)
    sources = {"PYTHONPATH": str(checkout(RELEASE, folder))}, {}
    command = [sys.executable, "-W", "ignore", "-c", TIMER, *files]
    release, now = (
        np.array(json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | source)))
        for source in sources
    )
    even, whole = np.r_[: len(data), -1], np.r_[len(data) : len(samples)]
    row("seconds", "even points: release", "now", "all points: release", "now")
    for name, *at in zip(names, even, whole, strict=True):
        row(name, *(f"{each[k]:.2f}" for k in at for each in (release, now)))
    means = (np.exp(np.log(release[at] / now[at]).mean()) for at in (even, whole))
    print("Geometric mean of the gain: {:.1f} on even points, {:.1f} on all".format(*means))


def ports(folder):
    truth, s = responses.resonators(0, 16, 30), 1j * np.linspace(0.01, 1, 2000)
    (data := responses.scattering(truth, s, 1e-3)).save(folder / "16.npz")
    run, (peer, seconds) = timed("reduction fit 16.npz --out 16.mat", folder), clocked(Peer, data)
    model, unseen = reduction.load_model(folder / "16.mat"), responses.between(s)
    errors = [rms(each(unseen) - truth(unseen)) for each in (model, peer)]
    row("16 ports, 2,000 points, 60 poles", "seconds", "MB", "order", "RMS error")
    row(
        "reduction fit",
        f"{run.seconds:.0f}",
        f"{run.megabytes:.0f}",
        model.order,
        f"{errors[0]:.1e}",
    )
    row("scikit-rf", f"{seconds:.0f}", "", 16 * peer.poles, f"{errors[1]:.1e}")


def flows(folder):
    data, low, test = flow(1e-2, 1e4, 200), flow(1e-2, 10, 60), flow(1.01e-4, 1e9, 1500)
    for options in ({"tol": 1e-9}, {}):
        model = reduction.fit(data, **options)
        error = np.abs(model(test.s) / test.H - 1).max()
        print(f"{options}: {model}, reported error {model.error:.1e}, true {error:.1e} up to 1e9")
    degrees = [reduction.fit(noisy(low, 1e-6, seed)).degree for seed in range(10)]
    print(f"60 samples up to 10: degree {reduction.fit(low).degree}; noise 1e-6: {degrees}")
    model, inside = (
        reduction.fit(noisy(data, 1e-3, 0)),
        test[(test.omega > 1e-2) & (test.omega < 1e4)],
    )
    error = rms(model(inside.s) / inside.H - 1)
    print(f"noise 1e-3: {model}, stable: {model.stable}, RMS error {error:.1e}")


if __name__ == "__main__":
    for part in (ports, accuracy, passivity, honesty, speed, flows):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
                part(Path(name))
            print(flush=True)
