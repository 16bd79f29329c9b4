"""An optimizer to edit. Test it with `kfcore check-plugin hill-climb --plugins plugins`."""

import numpy as np
from pydantic import Field

import kfcore


class HillClimb(kfcore.Optimizer):
    """Tries random steps from the best point, and shortens them when none is better."""

    name = "hill-climb"

    class Options(kfcore.Options):
        batch: int = Field(32, ge=1)
        """Steps tried at once."""

    def run(
        self, problem: kfcore.Problem, options: Options, rng: np.random.Generator
    ) -> kfcore.Status:
        lower, upper = problem.bounds
        # Asking for more evaluations than remain ends the run with the best candidate so far.
        lowest, step = problem.evaluate(problem.starts(options.batch, rng)).min(), 0.1
        while problem.best is not None and step > 1e-6:
            moves = step * (upper - lower) * rng.standard_normal((options.batch, problem.size))
            loss = problem.evaluate(problem.best + moves).min()
            step *= 1.2 if loss < lowest else 0.7
            lowest = min(lowest, loss)
        return kfcore.Status.STALLED if problem.best is None else kfcore.Status.CONVERGED


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [HillClimb()]
