"""Gaussian-process regression and Bayesian optimisation of any function in a box."""

from flexid.bayes.loop import Minimum, minimize
from flexid.bayes.optimizer import Optimizer
from flexid.bayes.process import GaussianProcess

__all__ = ["GaussianProcess", "Minimum", "Optimizer", "minimize"]
