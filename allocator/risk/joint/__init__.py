"""The joint factor model: a fund's return on some twenty factors at once.

    rₜ = α + Σₖ βₖ·xₖₜ + εₜ

A *term* xₖ is a factor's move, or something derived from the factors: the market's falls, its last
month, or the return of following trends. Everything is monthly, and nothing here is compiled.
"""

from allocator.risk.joint.fit import fit_joint
from allocator.risk.joint.model import SPECIFIC, JointModel
from allocator.risk.joint.prediction import Prediction

__all__ = ["SPECIFIC", "JointModel", "Prediction", "fit_joint"]
