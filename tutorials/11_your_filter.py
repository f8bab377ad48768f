# %% [markdown]
# # 11. Write your own filter
#
# A filter is a Python function. The codec runs it in the loop or after it, puts its name and options in the
# stream, and counts every bit that it sends.
#
# The source: `minicodec/hook/contract.py`, and `filters/bias.py` for the smallest filter with a message.

# %%
import matplotlib.pyplot as plt
import numpy as np
from bitstring import Bits

import minicodec

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
video = minicodec.open_video(clip, frames=6)

# %% [markdown]
# ## A function
# It gets the decoded picture, and a `context` with all else that a decoder knows: QP, modes, vectors and so
# on. This one pulls each sample towards its four neighbours, but only those that differ by little enough
# to be a quantisation error. `replace` rounds and clips.


# %%
def calm(picture, context, strength=0.5):
    y = np.pad(picture.y, 1, "edge")
    pulls = np.array([y[:-2, 1:-1], y[2:, 1:-1], y[1:-1, :-2], y[1:-1, 2:]]) - picture.y
    pulls[abs(pulls) >= context.step / 2] = 0
    return picture.replace(y=picture.y + strength * pulls.mean(axis=0))


step = next(minicodec.encode_steps(video, qp=37, post=calm))
_, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
for ax, view in zip(axes, ["deblock", "calm", "calm change"]):
    minicodec.plot_picture(step, view, ax=ax)
plt.show()

# %% [markdown]
# ## Does it help?
# Measure it against the standard deblocker alone. In the loop, a filter works on its own output again and
# again, so it may need to be gentler there. Try other strengths.

# %%
rows = [(["deblock", calm], "none"), ("deblock", calm)]
study = minicodec.compare(video, config=rows, qp=[27, 32, 37, 42], preset="fast")
for row in study.results:
    bd_rate = row["bd_rate_y_vs_deblock"]
    assert bd_rate is not None, row.get("error") or row["notes"]["bd_rate_y_vs_deblock"]
    print(f"loop {row['loop']:13} post {row['post']:5} BD-rate {bd_rate:+.2f}%")

# %% [markdown]
# ## A class, with a message
# No one strength suits every picture. A class may `design` a message from the original, in the encoder.
# `write` and `read` turn it into bits and back, and `apply` runs on both sides. `apply` never sees the
# original, and gets the message as read back from the bits, so a filter cannot cheat.


# %%
class Switched:
    """One bit for each picture: whether `calm` helps it."""

    def design(self, picture, original, context, state):
        def error(message):
            filtered, _ = self.apply(picture, message, context, state)
            return np.sum((filtered.y - original.y)[context.visible] ** 2)

        return min(self.messages(), key=error)

    def messages(self):
        return [False, True]

    def write(self, message):
        return Bits(bool=message)

    def read(self, reader):
        return reader.read_value("bool")

    def apply(self, picture, message, context, state):
        return (calm(picture, context) if message else picture), state


result = minicodec.encode(video, qp=37, post=Switched)
print("Sent:", [step.post[0].message for step in minicodec.decode_steps(result.stream, plugin=Switched)])
print(f"With the filter's name and the framing, that took {result.side_bits} bits.")

# %% [markdown]
# A stream names its filters but never holds code, so the decoder is handed yours as `plugin`. Saved in a
# file, a filter works in every command: `minicodec compare clip.y4m --filter mine.py::calm`.
#
# ## Exercise
# Send a strength and not a switch. The message is a number from 0 to 7, in three bits, and the strength is a
# tenth of it. `Bits(u=5, length=3)` writes such a number, and `reader.read_value("u3")` reads it.


# %%
class Tuned(Switched):
    pass  # your code here: messages, write, read and apply


# %%
stream = minicodec.encode(video, qp=37, frames=3, post=Tuned).stream
for step, original in zip(minicodec.decode_steps(stream, plugin=Tuned), video):
    sent = step.post[0]
    assert len(sent.bits) == 3, f"Your message has {len(sent.bits)} bits, not 3."
    choices = [calm(step.reference.astype(int), step.context, number / 10) for number in range(8)]
    assert step.output == choices[sent.message], "`apply` must use a tenth of the message as the strength."
    best = max(minicodec.psnr(original.y, choice.y[step.visible]) for choice in choices)
    assert minicodec.psnr(original.y, step.picture.y) == best, "`design` must try all eight strengths."
print("Right.")
