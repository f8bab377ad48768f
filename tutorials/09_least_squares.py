# %% [markdown]
# # 9. The least-squares filter
#
# The deblocker was designed once, for all video. But the encoder has the original, so it can compute the
# best linear filter for this very picture, and send its weights as *side information*.
#
# The source: `filters/wiener.py`, after Kim et al., "Optimal Post-Process/In-Loop Filtering for Improved
# Video Compression Performance".

# %%
import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import minicodec

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
video = minicodec.open_video(clip, frames=8)
steps = list(minicodec.encode_steps(video, qp=34, post="wiener:mode=paper"))
step = steps[-1]
original, decoded = step.original.y.astype(float), step.reference.y.astype(float)

# %% [markdown]
# ## The design
# Give the matrix A a row for each sample, which holds the 5×5 decoded samples around it. Let b hold each
# sample's error, original − decoded. We want 25 weights g that make |Ag − b|² least, and then add Ag to
# the picture. Those weights solve the *normal equations*:
#
# $$A^T A\,g = A^T b$$
#
# The built-in filter does just this, and rounds the weights to 512ths so that it can send them.


# %%
def neighbourhoods(plane, size):
    padded = np.pad(plane, size // 2, "edge")
    return sliding_window_view(padded, (size, size)).reshape(plane.size, -1)


a, b = neighbourhoods(decoded, 5), (original - decoded).ravel()
weights = (np.linalg.pinv(a.T @ a) @ a.T @ b).reshape(5, 5)
print(f"MSE before {np.mean(b**2):.2f}, after {np.mean((a @ weights.ravel() - b) ** 2):.2f}")

kernels = {"our weights × 512": 512 * weights, "as sent": np.array(step.reports["wiener"]["weights"])}
_, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained", width_ratios=[2, 2, 3])
for ax, (name, kernel) in zip(axes, kernels.items()):
    limit = 1.5 * abs(kernel).max()
    ax.imshow(kernel, cmap="RdBu_r", vmin=-limit, vmax=limit)
    for (y, x), value in np.ndenumerate(kernel):
        ax.text(x, y, round(value, 1), ha="center", va="center")
    ax.set(title=name, xticks=[], yticks=[])
minicodec.plot_picture(step, "wiener change", ax=axes[2])
plt.show()

# %% [markdown]
# ## Is it worth its bits?
# Weights of zero change nothing, so the best weights can never raise the error. But their bits could have
# bought a finer quantiser. The encoder's rate of exchange is λ, `context.lagrangian`: a bit is worth
# sending if it lowers the sum of squared errors by more than that.


# %%
def squared_error(step, picture):
    return np.sum((step.original.y.astype(int) - picture.y) ** 2)


saved = [squared_error(each, each.reference) - squared_error(each, each.output) for each in steps]
price = [each.context.lagrangian * len(each.post[0].bits) for each in steps]

_, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.bar(range(len(steps)), saved, label="squared error saved")
ax.plot(price, "ko-", label="λ × the message's bits")
ax.set(xlabel="picture")
ax.margins(y=0.3)
ax.legend(ncols=2)
plt.show()

# %% [markdown]
# Plain `wiener` is thriftier than the paper. Opposite neighbours share a weight, the weights are coarser,
# and they stay as they are until a change pays for its bits.

# %%
for post in ("none", "wiener:mode=paper", "wiener"):
    result = minicodec.encode(video, qp=34, post=post)
    print(f"{post:18} {result.bytes:6} bytes at {result.psnr_y:.3f} dB, with {result.side_bits:4} side bits")

# %% [markdown]
# ## Exercise
# Design the thriftiest filter of all, with one weight. Return the number g that brings
# `decoded + g * detail` closest to `original`, where `detail` is how far each sample lies from the mean around
# it. A has only that one column, so the normal equations are one division.


# %%
def best_weight(original, decoded, detail):
    return 0.0  # your code here


# %%
detail = decoded - neighbourhoods(decoded, 3).mean(axis=1).reshape(decoded.shape)
for target in (decoded + 0.3 * detail, original):
    (right,), *_ = np.linalg.lstsq(detail.reshape(-1, 1), (target - decoded).ravel())
    yours = best_weight(target, decoded, detail)
    assert np.isclose(yours, right), f"You have {yours:.4f}, and the best weight is {right:.4f}."
print(f"Right. This picture is best {'sharpened' if right > 0 else 'softened'}, with g = {right:.4f}.")
