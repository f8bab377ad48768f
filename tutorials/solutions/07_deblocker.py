def filter_chroma(p1, p0, q0, q1, alpha, beta, tc0):
    if abs(p0 - q0) >= alpha or abs(p1 - p0) >= beta or abs(q1 - q0) >= beta:
        return p0, q0
    step = (4 * (q0 - p0) + (p1 - q1) + 4) >> 3
    step = max(-tc0 - 1, min(step, tc0 + 1))
    return p0 + step, q0 - step  # the standard also clips these to 0..255
