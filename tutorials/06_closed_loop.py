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
print(all(ours.reference == theirs.reference for ours, theirs in zip(steps, faithful)))

# %% [markdown]
# ## Opening it
# Let the decoder leave out the deblocking filter, which the encoder has in its loop. In the first
# picture that hardly matters. But every later picture is built on a reference that is slightly wrong, and
# nothing corrects it until an *IDR* picture, here number 18, starts afresh.
#
# This is why a standard must fix a loop filter bit for bit, while a player may do as it likes after the loop.

# %%
drifting = list(minicodec.decode_steps(stream, loop="none"))

_, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
for name, decoded in [("the stream's loop", faithful), ("no deblocker in the decoder", drifting)]:
    axes[0].plot([minicodec.psnr(a.y, b.picture.y) for a, b in zip(originals, decoded)], ".-", label=name)
axes[0].set(xlabel="picture", ylabel="luma PSNR (dB)")
axes[0].legend()
worst = drifting[:18][-1]
minicodec.plot_picture(worst, "error", original=faithful[worst.number].picture, ax=axes[1])
axes[1].set_title(f"The drift in picture {worst.number}")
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
