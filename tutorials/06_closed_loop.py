# %% [markdown]
# # 6. The closed loop and drift
#
# The decoder never sees the original, so it predicts from decoded pictures. The encoder must predict
# from those very pictures, and so it holds a whole decoder inside it. That is the *closed loop*:
#
#     original ──► subtract ──► transform, quantise ──┬──► bits
#                     ▲                               ▼
#                 prediction ───────────────────► add the decoded residual
#                     ▲                               ▼
#                 references ◄─────────────────── loop filters
#
# The source: `minicodec/encoder/loop.py` beside `minicodec/decoder/loop.py`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import uniform_filter

import minicodec

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
originals = list(minicodec.open_video(clip, frames=24))

# %% [markdown]
# ## An open loop
# Here is the smallest codec with prediction. It sends one row of samples, each as a quantised difference
# from the sample before. Its mistake is to take that difference from the *original* sample. The decoder
# adds it to the *decoded* one, so the rounding errors pile up. This is *drift*.

# %%
STEP = 16


def encode_open_loop(samples):
    return np.round(np.diff(samples, prepend=0) / STEP)


def decode_row(levels):
    return STEP * np.cumsum(levels)


samples = originals[0].y[originals[0].height // 2].astype(int)
_, ax = plt.subplots(figsize=(9, 3), layout="constrained")
ax.plot(samples, label="original")
ax.plot(decode_row(encode_open_loop(samples)), label="decoded")
ax.set(xlabel="column", ylabel="luma")
ax.legend()
plt.show()

# %% [markdown]
# ## Our loop is closed
# The encoder's references are the decoder's, to the last sample.

# %%
steps = list(minicodec.encode_steps(originals, qp=34, keyint=18))
stream = b"".join(bytes(unit) for step in steps for unit in step.units)
faithful = list(minicodec.decode_steps(stream))
print("The same:", all(a.reference == b.reference for a, b in zip(steps, faithful)))

# %% [markdown]
# ## Opening it
# Suppose that a player sharpens its pictures a little. *After* the loop, that is a matter of taste. *In* the
# loop, its references are no longer the encoder's: each picture inherits the last one's error and adds to it,
# until an *IDR* picture, here number 18, starts afresh.
#
# This is why a standard fixes its loop filters bit for bit, and says nothing of what comes after them.


# %%
def sharpen(picture, context):
    return picture.replace(y=picture.y + 0.2 * (picture.y - uniform_filter(picture.y, 3, output=float)))


decoders = {
    "faithful": faithful,
    "sharpens after the loop": list(minicodec.decode_steps(stream, post=sharpen)),
    "sharpens in the loop": list(minicodec.decode_steps(stream, loop=["deblock", sharpen])),
}
_, (chart, *panels) = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
for name, decoded in decoders.items():
    chart.plot([minicodec.psnr(a.y, b.picture.y) for a, b in zip(originals, decoded)], ".-", label=name)
chart.set(xlabel="picture", ylabel="luma PSNR (dB)")
chart.legend()
for ax, name in zip(panels, list(decoders)[1:]):
    before_idr = decoders[name][:18][-1]
    minicodec.plot_picture(before_idr, ax=ax).set_title(f"Picture {before_idr.number}: {name}")
plt.show()

# %% [markdown]
# ## Exercise
# Close the small codec's loop. Keep the value that `decode_row` will have, and take each difference from
# that. No sample is then wrong by more than half a step, however long the row.


# %%
def encode_closed_loop(samples):
    return encode_open_loop(samples)  # your code here


# %%
for row in (samples, np.arange(0, 250, 5)):
    error = abs(decode_row(encode_closed_loop(row)) - row).max()
    assert error <= STEP / 2, f"The error reaches {error:g}, and half a step is {STEP / 2:g}."
    assert all(level == round(level) for level in encode_closed_loop(row)), "Levels must be whole numbers."
print("Right.")
