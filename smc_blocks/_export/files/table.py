"""Every class that a file can hold, under the format's own names.

The names and keys here are the format, and never change. If an attribute is renamed, write its key
as ``key=attribute``. A key may be added if it has a default that keeps what older files meant.
"""

from typing import Any

import smc_blocks._certificates as certificates
import smc_blocks._laws as laws
import smc_blocks._plants as plants
from smc_blocks._base import Array

from .claims import Claims, Proved, of_sampled_loop, of_whole_plant, stated
from .record import Record

__all__ = ["Record"]

Record("ball", plants.Ball, "radius norm")
Record("box", plants.Box, "half_widths")
Record("ranges", plants.Ranges, "ranges")
Record("hull", plants.Hull, "points")
Record("structure", plants.Structure, "centre L R owner count")
Record(
    "polytope",
    plants.Polytope,
    "vertices structure caveat",
    plants.Polytope._restored,
    plants.Polytope._saved,
)
Record(
    "uncertain system",
    plants.UncertainSystem,
    "A B C D state_labels input_labels output_labels parameters caveat physical_states",
    plants.UncertainSystem._restored,
    plants.UncertainSystem._saved,
)


def _task(
    plant: plants.UncertainSystem | plants.NonlinearSystem,
    disturbance_indices: tuple[int, ...],
    start: plants.Region,
    reference: plants.Region | None,
    disturbance: plants.Region | None,
    x_max: Array | None,
) -> plants.Task:
    return plants.Task(plant, disturbance_indices, start, reference, disturbance, x_max)  # type: ignore[arg-type]


Record("task", plants.Task, "plant disturbance_indices start reference disturbance x_max", _task)
Record("specification", plants.Specification, "task sensors tol reference_rate disturbance_rate")
Record("timing", laws.Timing, "period delay lag noise")

# The relay and the unit vector

Record("relay", laws.Relay, "K layer")
Record("unit vector", laws.UnitVector, "K layer")
Record("switching step", laws.SwitchingStep, "law period widths")
Record(
    "reaching certificate",
    certificates.Certificate,
    "law B start proof reaching_time disturbance u_max multipliers",
    proved=Proved(1, stated("reaching_time", "error", "peak")),
)
Record("ellipsoid", certificates.Ellipsoid, "P a epsilon")
Record("faces", certificates.Faces, "P epsilon")
Record("rows", certificates.Rows)
Record("norm", certificates.Norm)
Record("last arrival", certificates.LastArrival, "Y")
Record("theorem 1", certificates.Theorem1, "P Q")
Record("theorem 2", certificates.Theorem2, "P Q mu")
Record(
    "sampled certificate",
    certificates.SampledCertificate,
    "design period delay widths proof noise lag",
    proved=Proved(1, of_sampled_loop),
)
Record(
    "dissipation",
    certificates.Dissipation,
    "P alpha age_weight noise_weight multipliers face_noise_weight epsilon",
)

# Super-twisting

Record("super-twisting", laws.TwistingLaw, "K1 K2")
Record("super-twisting step", laws.TwistingStep, "law period prediction u_max overload")
Record("prediction", laws.Prediction, "W1 W2 layer")
Record(
    "super-twisting certificate",
    certificates.TwistingCertificate,
    "law B start proof reaching_time peak disturbance disturbance_rate u_max",
    proved=Proved(1, stated("reaching_time", "peak")),
)
Record("cubic", certificates.CubicProof, "g c k multipliers")
Record("quadratic", certificates.QuadraticProof, "speed V b drift offset Sigma U epsilon")
Record("lyapunov", certificates.Lyapunov, "P a mu nu S")
Record("preimage", certificates.Preimage, "H G epsilon")
Record("turns", certificates.TurnsProof, "k1 least_k2 most_k2")
Record(
    "sampled super-twisting certificate",
    certificates.SampledTwistingCertificate,
    "design step timing proof",
    proved=Proved(1, of_sampled_loop),
)
Record(
    "storage function",
    certificates.Storage,
    "P a b lam gamma_n gamma_delta gamma_p gamma_f mu nu S",
)

# State feedback for a whole plant


def _plant_claims(certificate: Any, tol: Any) -> Claims:
    return {"reaching_time": certificate.reaching_time} | of_whole_plant(certificate, tol)


def _plant_restated(old: Any) -> Any:
    return certificates.PlantCertificate.of(old.law, old.task, old.cover, old.sampling, old.digital)


Record(
    "state feedback",
    laws.PlantLaw,
    "switching S bias C preload unwind u_min u_max state_labels input_labels",
)
Record("state feedback step", laws.PlantStep, "law period widths centre bleed release")
Record("release", laws.Release, "after holds fading least")
Record(
    "plant certificate",
    certificates.PlantCertificate,
    "law task cover sampling reaching_time digital",
    proved=Proved(1, _plant_claims, _plant_restated),
)
Record("cover", certificates.Cover, "L R pieces density")
Record("sampling", certificates.PlantSampling, "step delay noise lag whole_samples finest")

# A linear system with a switch in feedback

Record(
    "controller",
    laws.Controller,
    "switching widths S offset F bias G H W drift u_min u_max sensor_labels reference_labels "
    "input_labels memory_labels period initial balance planner model",
)
Record("controller step", laws.ControllerStep, "law period")
Record("planner", laws.Planner, "first later stride r_min r_max step")
Record("pulse", laws.Pulse, "table spacing")
Record(
    "layer certificate",
    certificates.LayerCertificate,
    "law specification timing recovers evidence",
    proved=Proved(1, of_whole_plant),
)
Record(
    "layer evidence",
    certificates.LayerEvidence,
    "directions normals period times paired cuts gain gain_cuts further delay_cuts",
)

# Nonlinear plants


def _traced(data: Any) -> plants.NonlinearSystem:
    return plants.NonlinearSystem.from_data(data)


Record("nonlinear system", plants.NonlinearSystem, "data", _traced, lambda p: {"data": p.to_data()})
Record("model feedforward", laws.ModelFeedforward, "plant rows select low high slope balance")
Record(
    "nonlinear certificate",
    certificates.NonlinearCertificate,
    "law specification timing cuts horizon simulated",
    proved=Proved(1, of_whole_plant),
)
Record(
    "simulated",
    certificates.Simulated,
    "runs settling_time overshoot states left_domain has_margins slowest noise",
)

# Differentiators and observers


def _estimate_claims(certificate: Any, tol: Any) -> Claims:
    """Stored a little weaker than proved: an error that is nearly zero depends on the rounding."""
    room, tol = (1.01, 2 * certificate.error) if tol is None else (1.0, tol)
    time = certificate.settling_time(tol)
    return {"error": room * certificate.error, "tol": tol, "settling_time": room * time}


Record("differentiator", laws.DifferentiatorLaw, "k bound period")
Record("differentiator step", laws.DifferentiatorStep, "law period")
Record(
    "differentiator certificate",
    certificates.DifferentiatorCertificate,
    "law proof start noise=N",
    proved=Proved(1, _estimate_claims),
)
Record("homogeneous lyapunov", certificates.HomogeneousLyapunov, "R rho nu")
Record(
    "observer",
    laws.ObserverLaw,
    "dynamics sensing T L K ideal d_min d_max sensor_labels input_labels estimate_labels period",
)
Record("observer step", laws.ObserverStep, "law period")
Record(
    "observer certificate",
    certificates.ObserverCertificate,
    "law task R",
    proved=Proved(1, _estimate_claims),
)
Record("observer task", certificates.ObserverTask, "specification u_max noise ellipsoid")
Record("invariant ellipsoid", certificates.InvariantEllipsoid, "R beta")
