import numpy as np


def my_bd_rate(anchor, test):
    shared = np.linspace(max(anchor[1][0], test[1][0]), min(anchor[1][-1], test[1][-1]), 100)
    anchor_logs, test_logs = (np.interp(shared, psnrs, np.log(rates)) for rates, psnrs in (anchor, test))
    return 100 * (np.exp(np.mean(test_logs - anchor_logs)) - 1)
