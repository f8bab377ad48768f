import numpy as np


def my_quantise(coefficients, step, rounding):
    return np.sign(coefficients) * np.floor(abs(coefficients) / step + rounding)
