# %% [markdown]
# # 10. In the loop, or after it?
#
# After the loop, a filter changes only what is shown. In the loop, it also changes the references, and so
# every later prediction. That may help or harm, and it binds every decoder to the same filter. This
# lesson measures what it buys.
#
# The source: `minicodec/lab/compare.py` and `effect.py`.

# %%
import matplotlib.pyplot as plt
import numpy as np

import minicodec

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
options = {"frames": 8, "qp": [27, 32, 37, 42], "preset": "fast"}  # small, to be quick

# %% [markdown]
# ## Curves, not points
# A filter in the loop changes both the rate and the PSNR, so one QP settles nothing. We code at several,
# and take the mean horizontal gap between two curves. This is the *BD-rate*: −3% means the same PSNR for
# 3% fewer bits. The curve with no filter at all is the *anchor*.

# %%
study = minicodec.compare(clip, config=[("deblock", "none"), ("none", "deblock")], **options)
for row in study.results:
    assert row["bd_rate_y"] is not None, f"This clip has no BD-rate: {row['notes'].get('bd_rate_y')}."


def curve(row):
    """A row's rates and PSNRs, both rising."""
    return np.transpose(sorted((point["kbps"], point["psnr_y"]) for point in row["points"]))


anchor = next(row for row in study.references if row["is_anchor"])
anchor_rates, anchor_psnrs = curve(anchor)

_, (whole, gap) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
for row, name in zip([anchor, *study.results], ["no filter", "deblock in the loop", "deblock after it"]):
    rates, psnrs = curve(row)
    whole.plot(rates, psnrs, ".-", label=name)
    shared = np.linspace(max(psnrs.min(), anchor_psnrs.min()), min(psnrs.max(), anchor_psnrs.max()))
    log_rates = np.interp(shared, psnrs, np.log(rates))
    anchor_log_rates = np.interp(shared, anchor_psnrs, np.log(anchor_rates))
    percent = 100 * (np.exp(log_rates - anchor_log_rates) - 1)
    gap.plot(shared, percent, label=f"BD-rate {row['bd_rate_y']:+.1f}%")
whole.set(xlabel="kbit/s", ylabel="luma PSNR (dB)", title="The curves lie close")
gap.set(xlabel="luma PSNR (dB)", ylabel="change in rate (%)", title="The gap between them")
whole.legend()
gap.legend()
plt.show()

# %% [markdown]
# Every bit counts here. A stream names its post filter in a message of some 30 bytes, which in so short a
# clip can outweigh what the filter gains.
#
# ## Where does the gain come from?
# `effect` switches the filter's two jobs on and off separately.
#
# | | output plain | output filtered |
# |---|---|---|
# | **references plain** | the anchor | *display* |
# | **references filtered** | *prediction* | the loop filter |
#
# The two parts seldom add up to the whole, and the rest is their *interaction*. It is a loss where both
# remove the same error. *Side* is the cost of the filter's own bits.

# %%
split = minicodec.effect(clip, "deblock", **options)

_, ax = plt.subplots(figsize=(7, 3), layout="constrained")
bars = ax.barh(list(split.parts), list(split.parts.values()), color=["C0"] * 4 + ["C1"])
ax.bar_label(bars, fmt="%+.2f%%", padding=3)
ax.axvline(0, color="black")
ax.set(xlabel="BD-rate (%): negative is a gain")
ax.invert_yaxis()
ax.margins(x=0.2)
plt.show()
print(*split.summary(), sep="\n")

# %% [markdown]
# Eight pictures of one clip prove little: a loop filter's effect builds up over many pictures, and differs
# from clip to clip. `minicodec compare` and `minicodec effect` run the same studies at full length.
#
# ## Exercise
# Compute a BD-rate. Each curve is `(rates, psnrs)`, both rising. Over the PSNRs that both curves cover,
# take the mean of log(test rate) − log(anchor rate), and turn that into a percentage. The plot of the gap
# has most of it. `compare` joins the points by smooth curves; straight lines come close.


# %%
def my_bd_rate(anchor, test):
    return 0.0  # your code here


# %%
rates, psnrs = np.array([100, 200, 400, 800]), np.array([30, 33, 36, 39])
cases = [
    ("a tenth fewer bits", (0.9 * rates, psnrs), -10),
    ("3 dB more, where that takes twice the rate", (rates, psnrs + 3), -50),
    ("a curve that crosses in the middle", (rates * 2.0 ** np.array([-1.5, -0.5, 0.5, 1.5]), psnrs), 0),
]
for name, test, right in cases:
    yours = my_bd_rate((rates, psnrs), test)
    assert abs(yours - right) < 0.5, f"For {name} you have {yours:.1f}%, and it is {right}%."
yours = my_bd_rate(curve(anchor), curve(study.results[0]))
print(f"Right. For the deblocker you get {yours:.2f}%, and compare {study.results[0]['bd_rate_y']:.2f}%.")
