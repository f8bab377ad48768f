# %% [markdown]
# # 3. Intra prediction
#
# Blocks are decoded from the top left, so the samples above a block and to its left are known
# already. The encoder names a way to continue them into the block, and sends only the *residual*:
# what that guess got wrong.
#
# The source: `minicodec/tools/intra.py`, and `minicodec/encoder/intra_decision.py` for the choice.

# %%
import matplotlib.pyplot as plt
import numpy as np

import minicodec
from minicodec.tools.intra import INTRA4_MODES, predict_intra4

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
step = next(minicodec.encode_steps(clip, qp=28))
original, decoded = step.original.y.astype(int), step.unfiltered.y.astype(int)

# %% [markdown]
# ## Nine guesses
# A 4×4 block's *edge* is 13 decoded samples: up the left side, round the corner, and along the top.
#
#     4  5  6  7  8  9 10 11 12
#     3  .  .  .  .
#     2  .  .  .  .
#     1  .  .  .  .
#     0  .  .  .  .
#
# Eight modes draw the edge across the block in some direction, and DC fills the block with a mean.
# SAD, the sum of absolute differences from the original, tells how good each guess is.


# %%
def edge_of(x, y):
    return np.concatenate([decoded[y : y + 4, x - 1][::-1], decoded[y - 1, x - 1 : x + 8]])


def sads(x, y):
    return abs(predict_intra4(edge_of(x, y)) - original[y : y + 4, x : x + 4].ravel()).sum(axis=1)


# Of the macroblocks' first blocks, take the one where a direction beats DC by the most.
height, width = original.shape
places = [(x, y) for y in range(16, height, 16) for x in range(16, width, 16)]
x, y = max(places, key=lambda place: sads(*place)[INTRA4_MODES.index("DC")] - sads(*place).min())

titles = ["the original", *(f"{mode}\nSAD {sad}" for mode, sad in zip(INTRA4_MODES, sads(x, y)))]
guesses = [original[y : y + 4, x : x + 4], *predict_intra4(edge_of(x, y))]
_, axes = plt.subplots(2, 5, figsize=(11, 3.8), layout="constrained")
for ax, title, guess in zip(axes.flat, titles, guesses):
    scene = decoded[y - 1 : y + 4, x - 1 : x + 8].astype(float)
    scene[1:, 1:5], scene[1:, 5:] = guess.reshape(4, 4), np.nan
    ax.imshow(scene, cmap="gray", vmin=0, vmax=255)
    ax.add_patch(plt.Rectangle((0.5, 0.5), 4, 4, fill=False, color="orange", clip_on=False))
    ax.set_title(title, fontsize=10)
    ax.axis("off")
plt.show()

# %% [markdown]
# ## What the encoder chose
# The strokes follow the picture's lines; a dot is DC. In smooth areas sixteen modes cost more bits than
# they save, so the whole 16×16 macroblock is predicted at once; a square is its Plane mode, a ramp.

# %%
_, axes = plt.subplots(2, 2, figsize=(10, 8.5), layout="constrained")
minicodec.plot_picture(step, overlay="intra", ax=axes[0, 0])
minicodec.plot_picture(step, overlay="types", plane="y", ax=axes[0, 1])
minicodec.plot_picture(step, "prediction", ax=axes[1, 0])
minicodec.plot_picture(step, "residual", ax=axes[1, 1])
plt.show()

# %% [markdown]
# ## What the small blocks are worth

# %%
for name, intra4 in [("16×16 only", False), ("4×4 and 16×16", True)]:
    result = minicodec.encode(clip, frames=1, qp=28, intra4=intra4)
    print(f"{name:14} {result.bytes:6} bytes at {result.psnr_y:.2f} dB")

# %% [markdown]
# ## Exercise
# Write the mode Diagonal down left. With `top` the 8 samples above, and i = x + y, the sample in row y
# and column x is
#
#     (top[i] + 2 * top[i + 1] + top[i + 2] + 2) >> 2
#
# In the last corner `top[8]` does not exist, and `top[7]` stands in for it.


# %%
def diagonal_down_left(top):
    return np.zeros((4, 4), int)  # your code here


# %%
for edge in np.random.default_rng(0).integers(0, 256, (20, 13)):
    right = predict_intra4(edge)[INTRA4_MODES.index("Diagonal down left")].reshape(4, 4)
    assert np.array_equal(diagonal_down_left(edge[5:]), right), f"For {edge[5:]} it is\n{right}"
print("Right.")
