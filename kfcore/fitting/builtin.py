"""The families and data sets of the core, registered like any plugin's."""

from kfcore.datasets.base import Dataset
from kfcore.datasets.file import File
from kfcore.datasets.mackey_glass import MackeyGlass
from kfcore.datasets.predator_prey import LotkaVolterra
from kfcore.datasets.random_linear import RandomLinear
from kfcore.datasets.shipped import Co2, Nile, Sunspots, UsEnergy
from kfcore.families.base import Family
from kfcore.families.ode import PredatorPrey
from kfcore.families.order_search import RbfArSearch, StateSpaceSearch
from kfcore.families.rbf_ar import RbfAr
from kfcore.families.state_space import StateSpace
from kfcore.families.structured.components import LocalLevel, LocalTrend, Structural
from kfcore.families.structured.template import Template
from kfcore.fitting.hooks import hookimpl


@hookimpl
def kfcore_datasets() -> list[Dataset]:
    return [
        Co2(),
        File(),
        LotkaVolterra(),
        MackeyGlass(),
        Nile(),
        RandomLinear(),
        Sunspots(),
        UsEnergy(),
    ]


@hookimpl
def kfcore_families() -> list[type[Family]]:
    return [
        LocalLevel,
        LocalTrend,
        PredatorPrey,
        RbfAr,
        RbfArSearch,
        StateSpace,
        StateSpaceSearch,
        Structural,
        Template,
    ]
