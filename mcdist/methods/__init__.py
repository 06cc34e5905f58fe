"""Schedules and estimators. Each is a small frozen object, and its name means its defaults."""

from mcdist.methods.adaptive import Adaptive
from mcdist.methods.constant import Constant
from mcdist.methods.control_variate import ControlVariate
from mcdist.methods.direct import Direct
from mcdist.methods.frolov import Frolov
from mcdist.methods.least_squares import LeastSquares
from mcdist.methods.multilevel import Multilevel
from mcdist.methods.nested import Nested
from mcdist.methods.optimized import Optimized
from mcdist.methods.projection import Projection
from mcdist.methods.schedule import Schedule
from mcdist.methods.smolyak import Smolyak
from mcdist.methods.sobol import Sobol

__all__ = [
    "Adaptive",
    "Constant",
    "ControlVariate",
    "Direct",
    "Frolov",
    "LeastSquares",
    "Multilevel",
    "Nested",
    "Optimized",
    "Projection",
    "Schedule",
    "Smolyak",
    "Sobol",
]
