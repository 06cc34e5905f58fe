from mcdist.methods.least_squares import LeastSquares
class Adaptive(LeastSquares):
    _name="adaptive"
fit_data=None
