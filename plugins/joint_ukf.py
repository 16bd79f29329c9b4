"""The parameters of an ODE as extra states of one unscented Kalman filter."""

import numpy as np
from pydantic import Field

import kfcore
from kfcore import estimators


class JointUkf(kfcore.Optimizer):
    """One unscented filter on the states and the parameters together. ODE families."""

    name = "joint-ukf"

    class Options(kfcore.Options):
        passes: int = Field(3, ge=1)
        """Each starts from the last one's estimate, with the prior's spread again."""
        spread: float = Field(0.5, gt=0)
        """The prior deviation of each parameter: of its logarithm, if it is positive."""

    def run(
        self, problem: kfcore.Problem, options: Options, rng: np.random.Generator
    ) -> kfcore.Status:
        ode = problem.ode()
        theta, Q, R = ode.split(problem.starts(1, rng)[0])
        n = len(Q)
        for done in range(min(options.passes, problem.remaining)):
            model = estimators.NonlinearGaussian(
                f=lambda z, u, t: np.append(ode.advance(z[:n], z[n:], int(t)), z[n:]),
                h=lambda z: ode.observe(z[:n], z[n:]),
                Q=np.append(Q, 0 * theta),
                R=R,
                x0=np.append(ode.start.mean, theta),
                P0=np.append(ode.start.cov.diagonal(), np.full(len(theta), options.spread**2)),
            )
            found = estimators.ukf(model, ode.y)
            if done == 0:  # only the first pass has not seen the later rows
                ode.record_track(found.mean[:, n:], np.einsum("tii->ti", found.cov)[:, n:] ** 0.5)
            theta = found.mean[-1, n:]
            R = R * np.nanmean(found.innovations**2 / np.einsum("tii->ti", found.innovation_cov), 0)
            problem.evaluate([ode.join(theta, Q, R)])
        return kfcore.Status.COMPLETED


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [JointUkf()]
