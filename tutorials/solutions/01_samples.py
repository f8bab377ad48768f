import numpy as np


def my_psnr(original, decoded):
    error = original.astype(float) - decoded
    return 10 * np.log10(255**2 / np.mean(error**2))
