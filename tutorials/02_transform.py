# %% [markdown]
# # 2. Transform and quantisation
#
# Neighbouring samples are alike, so sending each by itself says the same thing many times. A
# transform gathers a block's content into a few numbers, and quantisation rounds the rest to zero.
#
# The source: `minicodec/tools/transform.py` and `quantisation.py`.

# %%
import matplotlib.pyplot as plt
import numpy as np

import minicodec
from minicodec.tools.layout import from_blocks, to_blocks
from minicodec.tools.quantisation import SCALE, STEPS, quantise
from minicodec.tools.transform import CORE, forward_transform, inverse_transform

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
step = next(minicodec.encode_steps(clip))
picture = step.original  # padded to whole macroblocks of 16×16

# Each macroblock has 16 luma and 8 chroma blocks, each a row of 16 samples. A real encoder
# transforms what is left after prediction; until the next lesson, we predict plain grey.
blocks = to_blocks(picture) - 128
print(blocks.shape)

# %% [markdown]
# ## Sixteen patterns
# Any 4×4 block is a weighted sum of these patterns, and the weights are its *coefficients*. The
# first, called DC, measures the block's mean. In a real picture most of the energy lies in the top left.

# %%
coefficients = forward_transform(blocks)
energy = np.mean(coefficients[:, :16] ** 2, axis=(0, 1))

figure, axes = plt.subplots(4, 4, figsize=(5, 5.6), layout="constrained")
for (down, across), ax in np.ndenumerate(axes):
    ax.imshow(np.outer(CORE[down], CORE[across]), cmap="gray", vmin=-3, vmax=3)
    ax.set(title=f"{energy[4 * down + across] / energy.sum():.2%}", xticks=[], yticks=[])
figure.suptitle("Each pattern's share of the luma energy")
plt.show()

# %% [markdown]
# ## One block, there and back
# The encoder divides each coefficient by a *step* and rounds it to a whole *level*. Only the levels
# are sent. The decoder scales them up and inverts the transform, in integers, so that every decoder
# gets the very same samples. The rounding is the one place where the codec loses anything.

# %%
qp = 34
luma_blocks = blocks[:, :16].reshape(-1, 16)
block = luma_blocks[luma_blocks.std(axis=1).argsort()[len(luma_blocks) * 3 // 4]]  # a fairly busy one
levels = quantise(forward_transform(block), STEPS[qp], rounding=1 / 2)
stages = {
    "samples − 128": block,
    "coefficients": forward_transform(block),
    f"levels at QP {qp}": levels,
    "decoded": inverse_transform(levels * SCALE[qp]),
}
_, axes = plt.subplots(1, 4, figsize=(11, 3), layout="constrained")
for ax, (name, values) in zip(axes, stages.items()):
    limit = 1.6 * abs(values).max() + 1
    ax.imshow(values.reshape(4, 4), cmap="RdBu_r", vmin=-limit, vmax=limit)
    for (y, x), value in np.ndenumerate(values.reshape(4, 4)):
        ax.text(x, y, round(value), ha="center", va="center")
    ax.set(title=name, xticks=[], yticks=[])
plt.show()

# %% [markdown]
# ## The whole picture
# The step doubles every 6 QP. As it grows, fewer levels survive, and the blocks begin to show.

# %%
_, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
for ax, qp in zip(axes, (28, 40, 51)):
    levels = quantise(coefficients, STEPS[qp], rounding=1 / 2)
    decoded = from_blocks(128 + inverse_transform(levels * SCALE[qp]), step.coded.shape).y.clip(0, 255)
    ax.imshow(decoded, cmap="gray", vmin=0, vmax=255)
    zeros, quality = np.mean(levels[:, :16] == 0), minicodec.psnr(picture.y, decoded)
    ax.set_title(f"QP {qp}, step {STEPS[qp, 0]:.0f}\n{zeros:.0%} zeros, {quality:.1f} dB")
    ax.axis("off")
plt.show()

# %% [markdown]
# ## Exercise
# Zeros cost almost no bits, so encoders round towards them:
#
# $$\text{level} = \operatorname{sign}(c) \left\lfloor \frac{|c|}{\text{step}} + \text{rounding} \right\rfloor$$
#
# A `rounding` of 1/2 gives the nearest level, and 1/6 a wide *dead zone* around zero. Write this for arrays.


# %%
def my_quantise(coefficients, step, rounding):
    return coefficients / step  # your code here


# %%
values = np.arange(-40.25, 40)
for rounding in (1 / 2, 1 / 3, 1 / 6):
    yours, right = my_quantise(values, 16, rounding), quantise(values, 16, rounding)
    wrong = values[yours != right]
    assert wrong.size == 0, f"With step 16 and rounding {rounding:.2f}, {wrong[0]} gets a wrong level."
print("Right.")
