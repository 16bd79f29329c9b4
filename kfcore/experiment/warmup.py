"""Compiles the kernels that experiments use, by running them on tiny problems."""

import numpy as np

from kfcore.estimators.linear import simulate
from kfcore.estimators.model import LinearGaussian
from kfcore.families.rbf_ar import RbfAr
from kfcore.families.state_space import StateSpace
from kfcore.families.tracking import Tracker
from kfcore.fitting.problem import Problem
from kfcore.kernels.lanes import WIDTH


def compile_kernels() -> None:
    y = simulate(LinearGaussian(F=0.5, H=1, Q=1, R=1), 50).y
    linear, network = Problem(y, StateSpace(1)), Problem(y, RbfAr(1, 1, 1))
    level = Problem(y, "local-level")
    for count in 1, WIDTH:
        linear.evaluate(np.full((count, linear.size), 0.5))
        linear.linear().em_step(np.full((count, linear.size), 0.5))
        linear.descent(np.full((count, linear.size), 0.5)).run(1)
        level.descent(np.full((count, level.size), 0.5)).run(1)
        network.evaluate(np.full((count, network.size), 0.5))
    for problem in linear, Problem(np.append(y, np.nan), StateSpace(1)):
        problem.linearize(np.full(problem.size, 0.5))
    eye = np.eye(network.size)
    network.rbf_ar().track(Tracker(network.rbf_ar().project([0.0]).x, eye, eye, 1.0), smooth=True)
