from itertools import product


def full_search(block, reference, x, y, reach):
    def sad(vector):
        left, top = x + vector[0], y + vector[1]
        return abs(reference[top : top + 16, left : left + 16] - block).sum()

    return min(product(range(-reach, reach + 1), repeat=2), key=sad)
