"""An estimator's own functions on any two series, without the checks of `fit`."""

from functools import partial

import pandas as pd

from riskcore.measures.methods.fit import CoVaRFit
from riskcore.measures.methods.registry import estimator_for
from riskcore.measures.methods.sample import Sample
from riskcore.measures.methods.steps import InProcess, succeeded


def sample_of(own, system, states=None, frequency="weekly"):
    states = pd.DataFrame(index=own.index) if states is None else states
    own, system = own.reindex(states.index.union(own.index)).align(system)
    return Sample(own, system, states.reindex(own.index), frequency)


def estimate(method, own, system, states, frequency, settings):
    estimator = estimator_for(settings.replace(method=method))
    sample = sample_of(own, system, states, frequency)
    if settings.out_of_sample:
        return succeeded(dict(estimator.forecast_all({"": sample}, InProcess()))[""])
    return estimator.evaluate(CoVaRFit(estimator, sample, None))


quantile_estimate = partial(estimate, "quantile")


def empirical_estimate(own, system, frequency, settings):
    return estimate("empirical", own, system, None, frequency, settings)
