"""No proof depends on the scale of its data, and no scale makes a false claim pass."""

import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from smc_blocks import UVC, VSC, Ball, Certificate, CertificateError, Polytope, load
from smc_blocks._certificates import PROOFS, Check, Ellipsoid, Faces, scaled

SAVED = Path(__file__).parents[1] / "saved"
# The powers of the Lyapunov function's scale, and of the loop's speed, in each of a proof's fields.
DEGREES = {"P": (1, 0), "Y": (1, 0), "Q": (1, 1), "epsilon": (1, -1), "a": (0, 1), "mu": (-1, 1)}


@pytest.fixture(params=list(PROOFS), scope="module")
def true(request):
    return load(SAVED / f"v1-{request.param.replace(' ', '-')}.json").certificate


def with_powers(proof, power_of):
    data = {field.name: getattr(proof, field.name) for field in fields(proof)}
    return replace(proof, **{k: np.ldexp(v, power_of(k)) for k, v in data.items() if v is not None})


@pytest.mark.slow
@pytest.mark.parametrize("power", [-900, -560, 560, 900])
@pytest.mark.parametrize("what", ["proof", "speed", "start", "inputs", "states"])
def test_the_same_claim_in_other_units(true, what, power):
    size = power * (what == "proof")
    speed = power * (what in ("speed", "states"))
    start = power * (what in ("start", "states"))
    inputs = power * (what == "inputs")
    layer = true.law.layer and np.ldexp(true.law.layer, start)
    other = Certificate(
        type(true.law)(np.ldexp(true.law.K, inputs), layer),
        Polytope(np.ldexp(true.B.vertices, speed - inputs), axis=0),
        scaled(true.start, start),
        with_powers(true.proof, lambda name: int(np.dot(DEGREES[name], (size, speed)))),
        np.ldexp(true.check.time(true.start, true.law.layer), start - speed),
        true.disturbance and scaled(true.disturbance, speed),
        None if true.u_max is None else np.ldexp(true.u_max, inputs),
    )
    assert other.verify()
    assert np.array_equal(other.peak, np.ldexp(true.peak, inputs))
    if what == "states":
        assert other.floor == pytest.approx(true.floor)
    for false in {"reaching_time": other.reaching_time * 0.999}, {"u_max": other.peak * 0.999}:
        with pytest.raises(CertificateError):
            replace(other, **false).verify()


@pytest.mark.slow
def test_no_scales_prove_the_impossible(true):
    """Each of the proof's fields, the loop and the start get scales of their own."""
    rng, n = np.random.default_rng(0), true.B.n
    most = np.linalg.norm(true.B.vertices @ true.law.K, axis=2).sum(axis=1).max() * n
    for _ in range(150):
        powers = {name: int(rng.choice([0, 0, -1000, -560, -280, 280, 560])) for name in DEGREES}
        speed, size = rng.choice([0, 0, -560, -280, 280], 2).tolist()
        proof, K = with_powers(true.proof, powers.get), np.ldexp(true.law.K, speed)
        assert Check(proof, true.B, K, Ball(np.ldexp(most, speed))).flaw
        time = Check(proof, true.B, K, None).time(Ball(np.ldexp(1.0, size)))
        assert time >= np.ldexp(1 / most, size - speed)


def test_a_file_whose_proof_underflows_is_refused(tmp_path):
    saved = json.loads((SAVED / "v1-faces.json").read_text())
    proof = saved["certificate"]["proof"]
    proof["P"], proof["epsilon"] = (1e-170 * np.array(proof["P"])).tolist(), [1e-300] * 2
    saved["certificate"]["disturbance"] = {"radius": 1e6, "norm": 2}
    (tmp_path / "edited.json").write_text(json.dumps(saved))
    with pytest.raises(CertificateError):
        load(tmp_path / "edited.json")


@pytest.mark.parametrize("small", [1e-170, 1e-300])
def test_one_tiny_weight_hides_no_disturbance(small):
    B, P, epsilon = Polytope([np.eye(2)]), np.diag([1, small]), [1e-7, 1e-300]
    for proof in Faces(P, epsilon), Ellipsoid(P, 0.1, epsilon):
        assert Check(proof, B, -1e9 * np.diag([1, 1e-9]), Ball(2)).flaw


def test_rates_far_apart_lose_no_digits():
    # For A = [[-1, -c], [0, -1]], this P and a = 1/2 leave b = 1/2, to within 1 / c^2.
    for c in 5e3, 5e9:
        proof = Ellipsoid(np.diag([1, 2 * c**2]), 0.5)
        time = Check(proof, Polytope([[[1, c], [0, 1]]]), -np.eye(2), None).time(Ball(1))
        assert time == pytest.approx(2 * c, rel=1e-6)


@pytest.mark.parametrize("law", [VSC, UVC])
def test_the_peak_of_a_tiny_gain(law):
    assert law([[3e-200, 4e-200]]).law.peak * 1e200 == pytest.approx(7 if law is VSC else 5)
