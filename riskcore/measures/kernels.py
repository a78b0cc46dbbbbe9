"""`python -m riskcore.measures.kernels` compiles every loop ahead of its first use."""

import numpy as np
import pandas as pd

from riskcore.measures.defaults.joint import mixture, premium_shares
from riskcore.measures.empirical import empirical_measures, shortfalls
from riskcore.measures.factor.risk import Holding, portfolio_risk
from riskcore.measures.kendall import kendall_matrix
from riskcore.measures.network.tail_dependence import tail_matrix
from riskcore.measures.warning.paths import incoming_paths
from riskcore.measures.warning.tail import sensitivity
from riskcore.models.autoregression import elastic_net, penalised_slopes
from riskcore.models.copula_fit import fit_copulas
from riskcore.models.factor_copula_fit import fit_loadings
from riskcore.models.factor_copula_table import Shape
from riskcore.models.gjr import Likelihood, fill_variance_bounds, run_forward
from riskcore.models.gjr_peak import Problem, climb, grid_start
from riskcore.models.innovations import Innovations
from riskcore.models.quantile_regression import coefficients, design_of
from riskcore.models.recursion import accumulate
from riskcore.models.student_t import t_cdf, t_quantile


def compile_kernels() -> None:
    """Run each on a small sample, through the function that prepares its arguments."""
    table = np.random.default_rng(0).random((120, 2))
    x, y = table.T.copy()
    accumulate(x.copy(), 0.5)
    t_cdf(4.0, t_quantile(4.0, x))
    run_forward({}, x, 0.0, 0.0, 1.0)
    fill_variance_bounds(x, 1.0, np.empty_like(table))
    grid_start(x, 1.0, ("alpha", "gamma", "beta"))
    likelihood, one = Likelihood(("omega",), x, 1.0, np.sort(table)), np.ones(1)
    climb(Problem(likelihood, one / 2, 2 * one, np.empty((0, 1)), np.empty(0)), one)
    fit_copulas(x, y, "patton")
    coefficients(design_of(table[:, :1]), y, 0.5)
    empirical_measures(table, table, 0.05, 0.05, 2)
    shortfalls(x, y, 0.05, 0.05)
    losses = pd.DataFrame(table, pd.bdate_range("2000", periods=len(table)))
    incoming_paths(losses, losses, losses.notna(), 0.05, 0.05)
    sensitivity([(x, y)], 0.05, 0.05)
    elastic_net(np.eye(4), 2, np.array(120.0))
    kendall_matrix(table)
    penalised_slopes(np.eye(2), table[:2], len(table))
    tail_matrix(table, 2)
    premium_shares(mixture(x[:2], 0.3), y[:2], 1.0)
    loadings = fit_loadings(table, Shape(5.0), np.arange(2))
    holding = Holding(1.0, 0.0, 1.0, Innovations("normal", ()))
    portfolio_risk(pd.DataFrame(loadings.values, ["a", "b"], ["a", "b"]), Shape(), {"a": holding})


if __name__ == "__main__":
    compile_kernels()
