"""Cubic smoothing splines as mixed models, with a posterior on their smoothness."""

from bayespline import plots
from bayespline.additive.fit import GammFit
from bayespline.additive.gamm import gamm
from bayespline.bayes.posterior import posterior, pymc_model
from bayespline.bayes.priors import EdfPrior
from bayespline.bayes.result import Posterior
from bayespline.bayes.term import pymc_term
from bayespline.mixed.design import MixedDesign, mixed_design
from bayespline.mixed.equivalence import equivalence
from bayespline.mixed.henderson import HendersonSolution, henderson
from bayespline.noise.serial import AR1
from bayespline.smoothing.fit import SplineFit
from bayespline.smoothing.noise_band import noise_band
from bayespline.smoothing.smooth import smooth
from bayespline.spline.basis import NaturalBasis
from bayespline.spline.constrained import constrained_minimum
from bayespline.spline.penalty import Penalty
from bayespline.studies.linearity import linearity_test
from bayespline.studies.methods import compare_methods
from bayespline.studies.models import compare
from bayespline.studies.ratio import likelihood_ratio
from bayespline.studies.study import study

__all__ = [
    "AR1",
    "EdfPrior",
    "GammFit",
    "HendersonSolution",
    "MixedDesign",
    "NaturalBasis",
    "Penalty",
    "Posterior",
    "SplineFit",
    "compare",
    "compare_methods",
    "constrained_minimum",
    "equivalence",
    "gamm",
    "henderson",
    "likelihood_ratio",
    "linearity_test",
    "mixed_design",
    "noise_band",
    "plots",
    "posterior",
    "pymc_model",
    "pymc_term",
    "smooth",
    "study",
]
__version__ = "0.1.0"
