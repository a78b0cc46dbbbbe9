"""A user's method that gives measures and nothing else. Importing this file registers it."""

import pandas as pd
from scipy.stats import norm

import riskcore


@riskcore.register
class ToyCoVaR(riskcore.CoVaREstimator):
    """A normal distribution with zero mean and fixed moments."""

    name, label = "toy", "Toy <b>"
    conditioning, benchmark = "at", "median"

    def estimate(self, sample):
        return sample.own.std(), sample.system.std(), sample.own.corr(sample.system)

    def evaluate(self, fit):
        own, system, rho = fit.model
        z_alpha, z_beta = norm.isf([self.settings.alpha, self.settings.beta])
        delta = rho * system * z_alpha
        covar = delta + system * (1 - rho**2) ** 0.5 * z_beta
        paths = {"var": own * z_alpha, "covar": covar, "delta_covar": delta}
        return riskcore.Estimate(pd.DataFrame(paths, fit.sample.dates), "Normal")
