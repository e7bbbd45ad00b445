"""A type's signature, sharpened by what known inputs have shown on some of its turbines.

Only the errors that the whole type shares are learnt. Each turbine's tower, mounting and controller
keep their own, so a sister's gains stay a prior.
"""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ...schemas.signature import Gain, Node, Signature
from ..arrays import FloatArray, from_pairs, to_pairs
from ..estimation.design import Normal
from ..estimation.response import loadings


def with_scale_shared(signature: Signature) -> Signature:
    """The same, with its ``scale_sd`` among the errors that can be learnt."""
    scale = [{"": (signature.scale_sd, 0.0)}] * (signature.scale_sd > 0)
    return replace(signature, scale_sd=0.0, shared_errors=(*signature.shared_errors, *scale))


def sharpen(prior: Signature, lessons: Sequence[Normal], source: str) -> Signature:
    """``lessons`` are each turbine's posterior of the prior's ``shared_errors``."""
    eye = np.eye(len(prior.shared_errors))
    information, pull = eye.copy(), np.zeros(len(eye))
    for mean, covariance in lessons:
        # A poor fit can widen a posterior past its prior, which says nothing.
        sizes, axes = np.linalg.eigh(np.linalg.inv(covariance))
        information += axes * (sizes - 1).clip(0) @ axes.T
        pull += axes * np.where(sizes > 1, sizes, 0) @ axes.T @ mean
    covariance = np.linalg.inv(information)
    effects = np.array([loadings(prior.observables, error) for error in prior.shared_errors])
    pitch, mass = np.exp(np.tensordot(covariance @ pull, effects, 1))

    def scaled(node: Node) -> Node:
        bend = node.pitch_curvature and to_pairs(from_pairs(node.pitch_curvature) * pitch)
        gains = _times(node.pitch_gain, pitch), _times(node.mass_gain, mass)
        return replace(node, pitch_gain=gains[0], mass_gain=gains[1], pitch_curvature=bend)

    parts = list(dict.fromkeys(part for error in prior.shared_errors for part in error))
    sizes = np.array([[error.get(part, (0, 0)) for part in parts] for error in prior.shared_errors])
    left = np.tensordot(np.linalg.cholesky(covariance).T, sizes, 1)
    return replace(
        prior,
        source=f"{prior.source}, sharpened by {source}",
        nodes=tuple(map(scaled, prior.nodes)),
        shared_errors=tuple(dict(zip(parts, map(tuple, e), strict=True)) for e in left.tolist()),
        notes=("Its sizes rest on sister turbines, and each turbine's own probe sharpens them.",),
    )


def _times(gain: Gain | None, factors: FloatArray) -> Gain | None:
    if gain is None:
        return None
    sd = tuple((gain.sd * factors).tolist())
    return replace(gain, value=to_pairs(from_pairs(gain.value) * factors), sd=sd)
