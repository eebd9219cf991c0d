"""Show at which input amplitude a reduced model stops matching the nonlinear flow."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import oseen_bench
import reduction

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--amplitudes", type=float, nargs="+", default=[0.003, 0.03, 0.3, 1, 3])
parser.add_argument("--end", type=float, default=3)
parser.add_argument("--out", default="model-against-flow.png")
options = parser.parse_args()

# The inflow is the input; the outputs are the pressure and the velocity in the wake.
bench = oseen_bench.generate("paper", resolution="coarse")
samples = reduction.sample(bench.system("Cp", "Cv"), 1j * np.geomspace(1e-2, 1e4, 200))
model = reduction.fit(samples, tol=1e-6)
proper, P = model.proper_part()
print(f"{model.order} states; the pressure has the term {P[1, 0, 0]:.3f} u'")


def shape(t):
    return np.sin(np.pi * t / 2) ** 2


def miss(system, flow, amplitude):
    """Return a linear system's error in each output, over the flow's peak."""
    difference = amplitude * reduction.simulate(system, flow.t, shape).y - flow.y
    return np.abs(difference).max(axis=0) / np.abs(flow.y).max(axis=0)


flows, errors = {}, []
print("amplitude  pressure  velocity  pressure without u'")
for a in options.amplitudes:
    flows[a] = oseen_bench.simulate(bench, options.end, lambda t, a=a: a * shape(t))
    errors.append([*miss(model, flows[a], a), miss(proper, flows[a], a)[0]])
    print("{:9.3g} {:9.2e} {:9.2e} {:9.2e}".format(a, *errors[-1]))

t = np.linspace(0, options.end, 301)
linear, without = (reduction.simulate(system, t, shape).y for system in (model, proper))
figure = Figure(figsize=(11, 3.7), layout="constrained")
pressure, velocity, error = figure.subplots(1, 3)
for k, (axes, name) in enumerate([(pressure, "pressure"), (velocity, "velocity")]):
    for a in (min(flows), max(flows)):
        axes.plot(flows[a].t, flows[a].y[:, k] / a, label=f"flow, amplitude {a:g}")
    axes.plot(t, linear[:, k], "k--", label="model")
    axes.set(xlabel="time", ylabel=f"{name} / amplitude")
pressure.plot(t, without[:, 0], "k:", label="model without u'")
figure.legend(handles=pressure.lines, loc="outside upper left", ncols=4, frameon=False)
names = ["pressure", "velocity", "pressure, without u'"]
for values, name, style in zip(np.transpose(errors), names, ["C2o-", "C4s-", "kx:"], strict=True):
    error.loglog(options.amplitudes, values, style, label=name)
error.set(xlabel="amplitude", ylabel="the model's error over the peak")
error.legend(fontsize=8)
figure.savefig(options.out, dpi=150)
