"""Schedules and estimators. Each is a small frozen object, and its name means its defaults."""

from mcdist.methods.adaptive import Adaptive as Adaptive
from mcdist.methods.blend import Blend as Blend
from mcdist.methods.linear.least_squares import LeastSquares as LeastSquares
from mcdist.methods.linear.projection import Projection as Projection
from mcdist.methods.linear.smolyak import Smolyak as Smolyak
from mcdist.methods.linear.spline.spline import Spline as Spline
from mcdist.methods.multilevel.constant import Constant as Constant
from mcdist.methods.multilevel.doubling import Multilevel as Multilevel
from mcdist.methods.multilevel.explicit import Schedule as Schedule
from mcdist.methods.multilevel.nested import Nested as Nested
from mcdist.methods.multilevel.optimized import Optimized as Optimized
from mcdist.methods.quadrature.control_variate import ControlVariate as ControlVariate
from mcdist.methods.quadrature.direct import Direct as Direct
from mcdist.methods.quadrature.frolov import Frolov as Frolov
from mcdist.methods.quadrature.sobol import Sobol as Sobol

__all__ = [name for name in dir() if name[0].isupper()]
