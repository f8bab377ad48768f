import numpy as np


def best_weight(original, decoded, detail):
    return np.sum(detail * (original - decoded)) / np.sum(detail * detail)
