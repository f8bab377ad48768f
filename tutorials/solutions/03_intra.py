import numpy as np


def diagonal_down_left(top):
    top = np.append(top, top[7])
    y, x = np.indices((4, 4))
    return (top[x + y] + 2 * top[x + y + 1] + top[x + y + 2] + 2) >> 2
