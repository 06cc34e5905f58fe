"""Goals that add runs to those of a fit. Each has a folder, and a line here."""

from mcdist.goals.calibration.goal import Calibrating as Calibrating
from mcdist.goals.design.goal import Design as Design
from mcdist.goals.failure.goal import Failure as Failure
