STEP = 16


def encode_closed_loop(samples):
    levels, decoded = [], 0
    for sample in samples:
        levels.append(round((sample - decoded) / STEP))
        decoded += STEP * levels[-1]
    return levels
