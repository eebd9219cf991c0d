"""`fit_family`, on exact, noisy and measured responses."""

from dataclasses import replace

import numpy as np
import pytest

import reduction
from families import Resonators, probes, true_error
from reduction import FrequencyData, InputError, ReductionWarning
from support import axis, expects, noisy, public, worst

S = axis(0.1, 30, 40)


def lag(rate, s=S):
    return FrequencyData(s, 1 / (s + rate))


@expects("degree is undetermined", "at the samples but")
@pytest.mark.slow
@pytest.mark.parametrize(("noise", "unstable", "limit"), [(0, 1, 1e-3), (1e-3, 0, 1e-2)])
def test_moving_resonances_on_different_grids(noise, unstable, limit):
    truth, values = Resonators(2, 2, unstable, background=2), np.linspace(1, 0, 7)
    grids = [axis(0.3 + j / 100, 30 - j, 250 + 9 * j) for j in range(len(values))]
    exact = [FrequencyData(s, truth.response(s, p)) for s, p in zip(grids, values, strict=True)]
    family = reduction.fit_family(values, [noisy(each, noise, j) for j, each in enumerate(exact)])
    assert family.band == pytest.approx((0.36, 24)) and family.error < limit
    assert [each["value"] for each in family.crossings] == pytest.approx(truth.crossings, abs=1e-4)
    for p in (0.05, 0.42, 0.91):
        model, s = family.at(p), probes(truth.poles(p), *family.band)
        assert true_error(model, s, truth.response(s, p)) <= model.error < 2 * limit


def test_the_error_is_that_of_leaving_one_out():
    # Of three gains, the middle one can only be predicted as the mean of the others.
    data = [FrequencyData(S, gain / (S + 1)) for gain in (1, 2.1, 3)]
    with pytest.warns(ReductionWarning, match="0.001 was not met: without the value 1,"):
        family = reduction.fit_family([0, 1, 2], data, tol=1e-3)
    assert family.error == pytest.approx(0.1 / 2.1) and not family.metadata["tolerance_met"]
    assert family.metadata["left_out"] == [{"value": 1, "error": family.error}]


def test_systems_models_and_samples_may_be_mixed():
    items = [lag(1), reduction.fit(lag(2)), reduction.fit(lag(4)).to_system(), lag(8), lag(16)]
    family = reduction.fit_family([1, 2, 4, 8, 16], items)
    model = family.at(3)
    assert worst(model(S), lag(3).H) <= model.error < 0.05
    assert "logarithm of p" in family.metadata["notes"][0]


@pytest.mark.slow
@expects("degree is undetermined")
def test_the_phase_shifter_is_predicted_better_than_by_a_line():
    files = sorted(public("families/phase_shifter").glob("*.s2p"))[3:10]
    values, data = [float(file.stem) for file in files], list(map(reduction.load_data, files))
    model = reduction.fit_family(values[:3] + values[4:], data[:3] + data[4:]).at(values[3])
    error = worst(model(data[3].s), data[3].H)
    assert error < worst((data[2].H + data[4].H) / 2, data[3].H) / 2
    assert error <= model.error and model.metadata["parameter"] == "s"


@pytest.mark.parametrize(("count", "jump"), [(5, 0.15), (6, 0.43), (8, 0.9), (11, 0.63)])
def test_a_jump_is_named_and_away_from_the_ends_refused(count, jump):
    values = np.linspace(0, 1, count)
    before, after = values[np.searchsorted(values, jump) - 1 :][:2]
    data = [lag(1 + p + (p > jump)) for p in values]
    message = f"jumps.* between p = {before:g} and {after:g}"
    if 0.2 < jump < 0.8:
        with pytest.raises(InputError, match=message):
            reduction.fit_family(values, data)
    else:
        with pytest.warns(ReductionWarning, match=message):
            assert not reduction.fit_family(values, data).metadata["tolerance_met"]


@expects("degree is undetermined")
def test_models_count_only_on_the_band_that_they_were_made_for():
    models = [reduction.reduce(lambda s, p=p: 1 / (s + p), band=(p / 10, 50)) for p in (1, 2, 3, 4)]
    family = reduction.fit_family([1, 2, 3, 4], models)
    assert family.band == pytest.approx((0.4, 50))
    assert family.at(2.5).poles == pytest.approx([-2.5], rel=1e-5)


def labelled(**metadata):
    return replace(lag(1), metadata=metadata)


def named(*inputs):
    return FrequencyData(S, np.ones((len(S), 1, 2)), metadata={"inputs": list(inputs)})


@pytest.mark.parametrize(
    ("values", "data", "cause"),
    [
        ([1, 2], [lag(1), lag(2)], "Too few values"),
        ([1, 2, 1], [lag(1)] * 3, "p = 1 is repeated"),
        ([1, 2, 3], [lag(1)] * 4, "3 values of p for 4"),
        ([1, 2, np.nan], [lag(1)] * 3, "values of p"),
        ([1, 2, 3], [lag(1), lag(1), named("a", "b")], "1 x 1 at p = 1, but 1 x 2 at 3"),
        ([1, 2, 3], [named("a", "b"), named("a", "b"), named("b", "a")], "different orders"),
        ([1, 2, 3], [labelled(parameter=kind) for kind in "zzy"], "parameter is z"),
        ([1, 2, 3], [lag(1), lag(2), lag(3, 1e3 * S)], "share no band"),
        ([1, 2, 3], [lag(1), lag(2), "file.csv"], "there is a str"),
    ],
)
@expects("")
def test_bad_requests_are_refused(values, data, cause):
    with pytest.raises(InputError, match=cause):
        reduction.fit_family(values, data)
