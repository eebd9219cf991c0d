import numpy as np
import pytest

import reduction
from support import Rational, axis, dense_response, random_descriptor, solved_densely, worst

S = axis(0.03, 1e6, 7)


def fitted(degree):
    truth = Rational(0, 4, (2, 1), degree)
    return truth, reduction.fit(truth.data(axis(0.01, 100, 40)), degree=degree)


def evaluated(lti):
    return np.array([lti.transfer_function.eval_tf(s) for s in S])


def test_pymor_keeps_the_polynomial_part_in_memory_and_from_a_file(tmp_path):
    iosys = pytest.importorskip("pymor.models.iosys")
    truth, model = fitted(1)
    model.save(tmp_path / "model.mat")
    assert worst(evaluated(reduction.to_pymor(model)), truth(S)) < 1e-9
    assert (
        worst(evaluated(iosys.LTIModel.from_mat_file(str(tmp_path / "model.mat"))), truth(S)) < 1e-9
    )


def test_a_system_goes_to_pymor_and_back():
    pytest.importorskip("pymor")
    system = random_descriptor(2)
    back = reduction.from_pymor(reduction.to_pymor(system))
    assert worst(solved_densely(back, S), solved_densely(system, S)) < 1e-8


def test_pymor_reads_the_standard_form(coarse, tmp_path):
    iosys = pytest.importorskip("pymor.models.iosys")
    coarse.save(tmp_path / "flow.mat", form="standard")
    theirs = evaluated(iosys.LTIModel.from_mat_file(str(tmp_path / "flow.mat")))
    assert worst(theirs, reduction.sample(coarse.system("Cp,Cv"), S).H) < 1e-7


@pytest.mark.parametrize("target", ["scipy", "control"])
def test_proper_targets_never_drop_the_growth(target):
    pytest.importorskip(target)
    convert, (truth, model) = getattr(reduction, f"to_{target}"), fitted(1)
    with pytest.raises(reduction.InputError, match="proper_part"):
        convert(model)
    proper, P = model.proper_part()
    ss = convert(proper)
    total = dense_response(np.eye(4), ss.A, ss.B, ss.C, ss.D, S) + S[:, None, None] * P[1]
    assert worst(total, truth(S)) < 1e-9


def test_python_control_gets_continuous_time_whatever_its_default(monkeypatch):
    control = pytest.importorskip("control")
    monkeypatch.setitem(control.config.defaults, "control.default_dt", True)
    gain = reduction.fit(reduction.FrequencyData(axis(0.01, 100, 40), np.ones(40)))
    assert [reduction.to_control(model).dt for model in (fitted(0)[1], gain)] == [0, 0]
