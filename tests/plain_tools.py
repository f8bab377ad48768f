"""The coding tools as the standard states them, one sample at a time: the oracles of the fast forms."""

import itertools

import numpy as np


def clip1(value):
    return max(0, min(255, value))


def inverse_transform(block):
    """8.5.12.2, for a 4×4 array."""

    def one_way(d):
        e = [d[0] + d[2], d[0] - d[2], (d[1] >> 1) - d[3], d[1] + (d[3] >> 1)]
        return [e[0] + e[3], e[1] + e[2], e[1] - e[2], e[0] - e[3]]

    rows = [one_way(row) for row in block.tolist()]
    return (np.array([one_way(column) for column in zip(*rows)]).T + 32) >> 6


def intra4(mode, p, x, y):
    """8.3.1.2.1 to 8.3.1.2.9. `p[x, y]` are the neighbouring samples, with x or y equal to -1."""

    def two(a, b):
        return (p[a] + p[b] + 1) >> 1

    def three(a, b, c):
        return (p[a] + 2 * p[b] + p[c] + 2) >> 2

    def top(*xs):
        return [(each, -1) for each in xs]

    def left(*ys):
        return [(-1, each) for each in ys]

    corner = three((-1, 0), (-1, -1), (0, -1))
    if mode < 3:
        return [p[x, -1], p[-1, y], (sum(p[i, -1] + p[-1, i] for i in range(4)) + 4) >> 3][mode]
    if mode == 3:
        return three(*top(x + y, x + y + 1, min(x + y + 2, 7)))
    if mode == 4:
        z = abs(x - y)
        return corner if x == y else three(*(top if x > y else left)(z - 2, z - 1, z))
    if mode in (5, 6):  # Horizontal down is Vertical right, transposed
        (x, y), (along, across) = ((x, y), (top, left)) if mode == 5 else ((y, x), (left, top))
        z, i = 2 * x - y, x - (y >> 1)
        if z >= 0:
            return three(*along(i - 2, i - 1, i)) if z % 2 else two(*along(i - 1, i))
        return corner if z == -1 else three(*across(y - 1, y - 2, y - 3))
    if mode == 7:
        i = x + (y >> 1)
        return three(*top(i, i + 1, i + 2)) if y % 2 else two(*top(i, i + 1))
    z, i = x + 2 * y, y + (x >> 1)
    if z >= 5:
        return three(*left(2, 3, 3)) if z == 5 else p[-1, 3]
    return three(*left(i, i + 1, i + 2)) if z % 2 else two(*left(i, i + 1))


def sample(plane, x, y):
    """Outside the picture, the nearest sample of its edge."""
    return int(plane[min(max(y, 0), plane.shape[0] - 1), min(max(x, 0), plane.shape[1] - 1)])


def luma_at(plane, quarter_x, quarter_y):
    """8.4.2.2.1, with the letters of Figure 8-4."""
    (x, right), (y, down) = divmod(quarter_x, 4), divmod(quarter_y, 4)

    def taps(value_at):
        return sum(weight * value_at(i) for i, weight in zip(range(-2, 4), (1, -5, 20, 20, -5, 1)))

    def across(y):
        return taps(lambda i: sample(plane, x + i, y))

    def along(x):
        return taps(lambda i: sample(plane, x, y + i))

    G, H, M = sample(plane, x, y), sample(plane, x + 1, y), sample(plane, x, y + 1)
    b, s, h, m = (clip1((value + 16) >> 5) for value in (across(y), across(y + 1), along(x), along(x + 1)))
    j = clip1((taps(lambda i: across(y + i)) + 512) >> 10)
    pairs = [
        [(G, G), (G, b), (b, b), (H, b)],
        [(G, h), (b, h), (b, j), (b, m)],
        [(h, h), (h, j), (j, j), (j, m)],
        [(M, h), (h, s), (j, s), (m, s)],
    ]
    return (sum(pairs[down][right]) + 1) >> 1


def chroma_at(plane, eighth_x, eighth_y):
    """8.4.2.2.2."""
    (x, right), (y, down) = divmod(eighth_x, 8), divmod(eighth_y, 8)
    upper = (8 - right) * sample(plane, x, y) + right * sample(plane, x + 1, y)
    lower = (8 - right) * sample(plane, x, y + 1) + right * sample(plane, x + 1, y + 1)
    return ((8 - down) * upper + down * lower + 32) >> 6


def cavlc(levels, tokens, total_zeros, run_before):
    """9.2, as a string of bits. The last three arguments are the code tables."""
    places = [place for place, level in enumerate(levels) if level][::-1]
    values = [levels[place] for place in places]
    ones = 0
    while ones < min(3, len(values)) and abs(values[ones]) == 1:
        ones += 1
    bits = tokens[len(values), ones] + "".join("1" if value < 0 else "0" for value in values[:ones])

    suffix_length = int(len(values) > 10 and ones < 3)
    for turn, value in enumerate(values[ones:]):
        code = 2 * abs(value) - 2 + (value < 0) - 2 * (turn == 0 and ones < 3)
        escape = 15 << suffix_length if suffix_length else 30
        if code >= escape:
            prefix, size, suffix = 15, 12, code - escape
        elif suffix_length == 0 and code >= 14:
            prefix, size, suffix = 14, 4, code - 14
        else:
            prefix, size, suffix = code >> suffix_length, suffix_length, code % (1 << suffix_length)
        bits += "0" * prefix + f"{1 << size | suffix:b}"
        suffix_length = max(suffix_length, 1)
        suffix_length += abs(value) > 3 << suffix_length - 1 and suffix_length < 6

    if 0 < len(values) < len(levels):
        zeros = places[0] + 1 - len(values)
        bits += total_zeros[len(values) - 1][zeros]
        for place, following in itertools.pairwise(places):
            if zeros:
                bits += run_before[min(zeros, 7) - 1][place - following - 1]
                zeros -= place - following - 1
    return bits
