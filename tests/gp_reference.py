"""A Gaussian process written the slow, obvious way, to test the kernels against."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from flexid import _core


def matern(a, b, length_scales):
    s = np.sqrt(5) * cdist(a, b, "seuclidean", V=np.square(length_scales))
    return (1 + s + s * s / 3) * np.exp(-s)


class Reference:
    def __init__(self, points, values, hyperparameters, jitter=0.0):
        *self.length_scales, noise, self.variance, self.mean = hyperparameters
        self.points, self.residuals = points, values - self.mean
        matrix = matern(points, points, self.length_scales) + (noise + jitter) * np.eye(len(points))
        self.factor = cho_factor(matrix, lower=True)
        self.weights = cho_solve(self.factor, self.residuals)

    def predict(self, queries):
        cross = matern(self.points, queries, self.length_scales)
        explained = np.square(solve_triangular(self.factor[0], cross, lower=True)).sum(axis=0)
        deviation = np.sqrt(self.variance * np.maximum(1 - explained, 0))
        return self.mean + self.weights @ cross, deviation

    def log_likelihood(self):
        misfit = self.residuals @ self.weights / self.variance
        constant = len(self.points) * np.log(2 * np.pi * self.variance)
        return -0.5 * (misfit + constant) - np.log(np.diag(self.factor[0])).sum()


def sample(count, dimensions, seed=0):
    """Points, values and hyperparameters."""
    random = np.random.default_rng(seed)
    points = random.random((count, dimensions))
    scales = random.uniform(0.2, 0.6, dimensions) * np.sqrt(dimensions)
    return points, np.sin(4 * points).sum(axis=1), np.append(scales, [1e-3, 1.7, 0.4])


def native(points, values, hyperparameters):
    process = _core.GaussianProcess(points.shape[1])
    process.set_hyperparameters(hyperparameters)
    process.add(points, values)
    return process
