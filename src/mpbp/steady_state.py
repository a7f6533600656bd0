"""What is ambiguous in a steady state, whichever method found it."""

from mpbp.estimates import Estimates, by_lag, correlation_time
from mpbp.experiment.dynamics import Dynamics
from mpbp.graphs.network import Network


def describe_steady_state(dynamics: Dynamics, estimates: Estimates) -> None:
    details, say = estimates.details, estimates.warnings.append
    covariance = by_lag(estimates.values["covariance"])
    noise = estimates.errors["covariance"].mean() * 4 if "sampler_method" in details else estimates.error_estimate / 10
    details["correlation_time"] = time = correlation_time(estimates.values["covariance"], noise)
    late = covariance[:, -4:].mean(axis=0)
    if (late[1:] * late[:-1] < 0).all() and abs(late).min() > max(0.3 * covariance[:, 0].mean(), noise):
        say("the dynamics is in a cycle of period two: the means average its two phases; a finite horizon shows both")
    elif time is None:
        say("the autocovariance does not decay: this mixes several steady states; let the initial law pick one")

    means = estimates.values["mean"]
    if dynamics.can_die_out:
        details["branch"] = "endemic" if means.max() > max(2 * estimates.error_estimate, 1e-9) else "extinction"
        if isinstance(dynamics.graph, Network) and details["branch"] == "endemic":
            say("this is the endemic branch, which on a finite graph lasts only until the infection dies out by chance")
        elif isinstance(dynamics.graph, Network):
            say("this is extinction, where any epidemic on a finite graph ends; give a horizon, or model.spontaneous")
