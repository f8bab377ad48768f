"""The papers' filters without side information, against their equations written out sample by sample."""

import itertools
import math

import numpy as np
import pytest

from minicodec import Context, Picture
from minicodec.filters import dering, hadamard, hybrid, table, wcls


def as_picture(y):
    y = np.asarray(y, np.int32)
    return Picture(y, y[::2, ::2], y[1::2, 1::2])


def run(filter_, y, qp=None):
    picture = as_picture(y)
    return filter_.apply(picture, None, Context(picture, qp=qp), None)[0]


def blocky(seed, grid=4, spread=12, shape=(16, 32)):
    """Blocks of different brightness, which are flat, slightly noisy or busy."""
    rng = np.random.default_rng(seed)
    blocks = (shape[0] // grid, shape[1] // grid)
    level, noise = (
        np.kron(values, np.ones((grid, grid)))
        for values in (rng.normal(120, spread, blocks), rng.choice([0, 0, 0.7, 3, 15], blocks))
    )
    return np.rint(level + noise * rng.normal(size=shape)).clip(0, 255).astype(np.int32)


def inside(plane, i, j):
    """The nearest place in the plane."""
    return min(max(i, 0), plane.shape[0] - 1), min(max(j, 0), plane.shape[1] - 1)


def at(plane, i, j):
    return plane[inside(plane, i, j)]


# Choi and Hong


def plain_matrices(y, qp):
    """R, L and C of equations 6 to 11, as the MN × MN matrices that the paper speaks of."""
    smoothness, c = np.zeros(y.size), np.eye(y.size)
    for m, (i, j) in enumerate(np.ndindex(y.shape)):
        row = np.array([at(y, i, j + k) for k in range(-2, 3)])
        column = np.array([at(y, i + k, j) for k in range(-2, 3)])
        cross = np.array([*row[1:4], column[1], column[3]])
        lv_h, lv_v, lv_m = (abs(samples - samples.mean()).sum() for samples in (row, column, cross))
        lv, z, vertical = {
            (False, False): (lv_m, 4 * qp, 0.25),
            (True, False): (lv_v, 5 * qp, 0.5),
            (False, True): (lv_h, 5 * qp, 0),
            (True, True): ((lv_h + lv_v) / 2, 5 * qp, 0.25),
        }[i % 4 in (0, 3), j % 4 in (0, 3)]
        if lv <= 10:
            omega = z - lv + 2 * (50 - 10) + 30
        elif lv < 50:
            omega = z - 3 * lv + 2 * 50 + 30
        else:
            omega = z - lv + 30
        smoothness[m] = min(max(omega / 320, 0), 1)
        for k in (-1, 1):
            c[m, np.ravel_multi_index(inside(y, i + k, j), y.shape)] -= vertical
            c[m, np.ravel_multi_index(inside(y, i, j + k), y.shape)] -= 0.5 - vertical
    return np.diag(1 - smoothness), np.diag(smoothness), c


def plain_projection(x, qp):
    """Equations 12 to 15, along the rows and then along the columns."""
    x = x.copy()
    for plane in (x, x.T):
        for phase in (4, 2, 1, 3):
            steps = abs(np.diff(plane))  # steps[i, j] lies between samples j and j + 1
            for i, j in itertools.product(range(plane.shape[0]), range(phase, plane.shape[1], 4)):
                p0, q0, bd = plane[i, j - 1], plane[i, j], steps[i, j - 1]
                mpd = sum(at(steps, i, j - 1 + k) for k in (-2, -1, 1, 2)) / 4
                mad = (4 * mpd + bd) / 5
                t = 8 / qp * (1 if phase == 4 else 2)
                gamma = t * mpd**2 / (t * mpd**2 + 1)
                bound = (1 - gamma) * mad + gamma * bd
                if bd > bound:
                    middle, half = (p0 + q0) / 2, math.copysign(bound / 2, q0 - p0)
                    plane[i, j - 1], plane[i, j] = middle - half, middle + half
    return x


def plain_choi(y, qp, before=lambda x: x, after=lambda x: x, alpha=0.25, beta=1):
    r, smoothness, c = plain_matrices(y, qp)
    g = np.eye(y.size) - beta * (r.T @ r + alpha * c.T @ smoothness.T @ smoothness @ c)
    x = y.astype(float)
    for _ in range(16):
        old, x = x, after((g @ before(x).ravel() + beta * r.T @ r @ y.ravel()).reshape(y.shape))
        if np.sum((x - old) ** 2) / np.sum(old**2) <= 1e-6:
            break
    return x


@pytest.mark.parametrize(("qp", "alpha", "beta"), [(24, 0.25, 1), (37, 0.25, 1), (51, 0.7, 0.5)])
def test_wcls_follows_its_equations(qp, alpha, beta):
    y = blocky(qp)
    filtered = run(wcls.Wcls(alpha, beta), y, qp).y
    assert abs(filtered - plain_choi(y, qp, alpha=alpha, beta=beta)).max() < 0.6  # rounding, and fixed point
    assert abs(filtered - y).max() > 2


@pytest.mark.parametrize(("qp", "order"), [(24, "before"), (37, "before"), (32, "after")])
def test_hybrid_follows_its_equations(qp, order):
    y = blocky(qp)
    expected = plain_choi(y, qp, **{order: lambda x: plain_projection(x, qp)})
    assert abs(run(hybrid.Hybrid(project_last=order == "after"), y, qp).y - expected).max() < 0.6


def test_wcls_approaches_the_minimum_of_its_functional():
    y = blocky(1)
    r, smoothness, c = plain_matrices(y, 28)
    best = np.linalg.solve(r @ r + 0.25 * c.T @ smoothness @ smoothness @ c, r @ r @ y.ravel())
    step = wcls.Wcls().gradient_step(y.astype(np.int64), np.full(y.shape, 28))
    x = y << wcls.SAMPLE_BITS
    for _ in range(200):
        x = step(x)
    assert abs(x.ravel() / 2**wcls.SAMPLE_BITS - best).max() < 0.1


def test_projection_leaves_an_even_ramp_unchanged():
    ramp = np.add.outer(3 * np.arange(16), 5 * np.arange(32)) << wcls.SAMPLE_BITS
    assert np.array_equal(hybrid.project(ramp, np.full(ramp.shape, 51)), ramp)


def test_hybrid_keeps_within_its_limit():
    y = blocky(2)
    free, held = (run(hybrid.Hybrid(project_last=True, limit=limit), y, 28).y for limit in (0, 0.125))
    assert abs(held - y).max() == 2 < abs(free - y).max()  # the step at QP 28 is 16


@pytest.mark.parametrize("qp", [0, 51])
@pytest.mark.parametrize("level", [0, 255])
def test_flat_pictures_stay_flat_at_the_extremes(qp, level):
    picture = as_picture(np.full((16, 16), level))
    assert hadamard.hadamard(picture, Context(picture)) == picture
    for filter_ in (wcls.Wcls(), hybrid.Hybrid(), table.Table(), table.Table(grid=4), dering.Dering()):
        assert run(filter_, picture.y, qp) == picture


# Xu, Zheng and Yang


def plain_hadamard(y):
    h = hadamard.HADAMARD / 2
    dc_image = y.reshape(y.shape[0] // 4, 4, -1, 4).mean(axis=(1, 3))
    kernel = np.array([[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]])

    def gradient(i, j):
        window = np.array([[at(dc_image, i + k, j + m) for m in (-1, 0, 1)] for k in (-1, 0, 1)])
        return math.hypot((window * kernel).sum(), (window * kernel.T).sum())

    def spectrum(m, n):
        return h @ np.array([[at(y, m + u, n + v) for v in range(4)] for u in range(4)]) @ h

    t = math.sqrt(3) * np.mean([gradient(i, j) for i, j in np.ndindex(dc_image.shape)])
    result, reaches = y.astype(float), set()
    for i, j in np.ndindex(dc_image.shape):
        if gradient(i, j) > t:
            reaches.add(0)
            continue
        own = spectrum(4 * i, 4 * j)
        activity = sum(abs(own[u, v]) * 2 ** (u + v) for u, v in np.ndindex(4, 4)) / own[0, 0] - 1
        reach = 3 if activity < t / 250 else 2 if activity <= t / 50 else 1
        reaches.add(reach)
        total, weights = 0, 0
        for k, m in itertools.product(range(-reach, reach + 1), repeat=2):
            other = spectrum(4 * i + k, 4 * j + m)
            if abs(own[0, 0] - other[0, 0]) / own[0, 0] <= 0.1:
                weight = 3 if k == m == 0 else 1
                total, weights = total + weight * other, weights + weight
        result[4 * i : 4 * i + 4, 4 * j : 4 * j + 4] = h @ (total / weights) @ h
    return result, reaches


def test_hadamard_equals_filtering_in_the_transform_domain():
    picture = as_picture(blocky(3, spread=20, shape=(32, 48)))
    expected, reaches = plain_hadamard(picture.y)
    assert reaches == {0, 1, 2, 3}
    assert abs(hadamard.hadamard(picture, Context(picture)).y - expected).max() < 0.501


def test_hadamard_keeps_an_edge_of_the_scene_and_softens_a_block_edge():
    picture = as_picture(np.tile(np.repeat([100, 104, 200], 16), (16, 1)))
    line = hadamard.hadamard(picture, Context(picture)).y[8]
    assert line[31:33].tolist() == [104, 200]
    assert np.diff(line[:24]).max() == 1


# Table deblocking and robust deringing


def plain_table(plane, grid):
    for _ in ("rows", "columns"):
        result = plane.copy()
        for i, edge in itertools.product(range(plane.shape[0]), range(grid, plane.shape[1], grid)):
            v = plane[i, edge - 4 : edge + 4]
            if sum(abs(v[k] - v[k + 1]) < 3 for k in (0, 1, 2, 4, 5, 6)) == 6:
                sign = 1 if v[3] > v[4] else -1
                result[i, edge - 3 : edge + 3] += sign * np.array(table.corrections(abs(v[3] - v[4])))
        plane = result.clip(0, 255).T
    return plane


@pytest.mark.parametrize("grid", [4, 8])
def test_table_follows_its_rules_in_luma_and_chroma(grid):
    picture = as_picture(blocky(4, grid=2 * grid, shape=(32, 64)))
    filtered = run(table.Table(grid), picture.y)
    for before, after in zip(picture.planes, filtered.planes):
        assert np.array_equal(after, plain_table(before, grid))
        assert not np.array_equal(after, before)


@pytest.mark.parametrize(
    ("left", "right", "ramp"),
    [
        (102, 100, [102, 102, 102, 102, 100, 100, 100, 100]),
        (110, 100, [110, 109, 108, 106, 104, 102, 101, 100]),
        (100, 110, [100, 101, 102, 104, 106, 108, 109, 110]),
        (123, 100, [123, 120, 117, 113, 110, 106, 103, 100]),
        (140, 100, [140, 135, 130, 120, 120, 110, 105, 100]),
    ],
)
def test_table_turns_a_step_into_the_papers_ramp(left, right, ramp):
    y = np.tile(np.repeat([left, right], 8), (16, 1))
    assert run(table.Table(), y).y[0, 4:12].tolist() == ramp


def plain_dering(y, grid, th3):
    def rho(x):
        return x * x if abs(x) <= 1 else 1 + 2 * (abs(x) - 1)

    result = y.copy()
    for i, j in np.ndindex(y.shape):
        block = y[i - i % grid :, j - j % grid :][:grid, :grid]
        if max(abs(np.diff(block, axis=0)).max(), abs(np.diff(block, axis=1)).max()) >= 3:
            window = [at(y, i + k, j + m) for k in (-1, 0, 1) for m in (-1, 0, 1)]
            best = min([y[i, j], *window], key=lambda candidate: sum(rho(candidate - x) for x in window))
            d = best - y[i, j]
            result[i, j] += np.sign(d) * max(0, abs(d) - max(0, 2 * (abs(d) - th3)))
    return result


@pytest.mark.parametrize(("grid", "threshold"), [(4, 0), (8, 0), (8, 3)])
def test_dering_follows_its_equations(grid, threshold):
    y = blocky(5, grid)
    expected = plain_dering(y, grid, threshold or 8)  # half of the step at QP 28
    assert np.array_equal(run(dering.Dering(grid, threshold), y, 28).y, expected)


def test_dering_removes_a_ripple_and_keeps_an_edge_and_a_bright_dot():
    clean = np.tile(np.repeat([60, 200], [5, 11]), (16, 1))
    clean[12, 2] = 120
    ringing = clean.copy()
    ringing[4, 2], ringing[6, 7] = 66, 193
    assert np.array_equal(run(dering.Dering(threshold=10), ringing).y, clean)


@pytest.mark.parametrize(
    ("filter_", "option", "value"),
    [
        (wcls.Wcls, "iterations", 10**9),
        (wcls.Wcls, "alpha", math.nan),
        (wcls.Wcls, "scale", 0),
        (hybrid.Hybrid, "beta", -1.0),
        (hybrid.Hybrid, "limit", math.inf),
        (table.Table, "grid", 5),
        (dering.Dering, "threshold", -1),
    ],
)
def test_an_option_out_of_range_is_refused_by_name(filter_, option, value):
    with pytest.raises(ValueError, match=f"^{option} must be"):
        filter_(**{option: value})
