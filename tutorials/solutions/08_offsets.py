OFFSETS = range(-12, 13, 2)


def my_search(cost):
    best_a, _ = min(((a, 0) for a in OFFSETS), key=cost)
    return min(((best_a, b) for b in OFFSETS), key=cost)
