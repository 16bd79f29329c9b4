"""Every name that `import kfcore` offers. A name listed here is kept in all later releases."""

from kfcore.data.reader import DataNote, read_series
from kfcore.data.series import Series
from kfcore.datasets.base import Dataset, Sample
from kfcore.errors import Declined, FitWarning, InputError, PrecisionWarning
from kfcore.estimators.linear import filter, simulate, smooth
from kfcore.estimators.model import LinearGaussian
from kfcore.families.base import Family, Parameterization
from kfcore.families.ode import Ode
from kfcore.families.rbf_ar import RbfAr
from kfcore.families.state_space import StateSpace
from kfcore.families.tracking import Tracker
from kfcore.fitting.fit import Fit, load
from kfcore.fitting.hooks import hookimpl
from kfcore.fitting.ledger import BudgetSpent
from kfcore.fitting.many import fit_each
from kfcore.fitting.optimizer import Optimizer, Status
from kfcore.fitting.problem import Problem
from kfcore.fitting.run import fit
from kfcore.options import Options

__all__ = [
    "BudgetSpent",
    "DataNote",
    "Dataset",
    "Declined",
    "Family",
    "Fit",
    "FitWarning",
    "InputError",
    "LinearGaussian",
    "Ode",
    "Optimizer",
    "Options",
    "Parameterization",
    "PrecisionWarning",
    "Problem",
    "RbfAr",
    "Sample",
    "Series",
    "StateSpace",
    "Status",
    "Tracker",
    "filter",
    "fit",
    "fit_each",
    "hookimpl",
    "load",
    "read_series",
    "simulate",
    "smooth",
]
