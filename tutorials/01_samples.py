# %% [markdown]
# # 1. Samples and PSNR
#
# A codec trades bits against faithfulness. This lesson shows what a picture is made of, and how
# both sides of that trade are measured.

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.ndimage

import minicodec

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
video = minicodec.open_video(clip, frames=4)
picture = next(iter(video))

# %% [markdown]
# ## Three planes
# A picture is three arrays of samples from 0 to 255. Y, the *luma*, is brightness. U and V, the
# *chroma*, are colour. The eye sees little detail in colour, so they have half the width and half
# the height. This layout is called 4:2:0.

# %%
_, axes = plt.subplots(1, 4, figsize=(12, 3), layout="constrained")
axes[0].imshow(picture.to_rgb())
axes[0].set_title("the picture")
for ax, name, plane in zip(axes[1:], "YUV", picture.planes):
    ax.imshow(plane, cmap="gray")
    ax.set_title(f"{name}: {plane.shape[1]}×{plane.shape[0]}")
plt.show()

row, column = picture.height // 2, picture.width // 2
print(picture.y[row : row + 4, column : column + 8])
raw_kbps = 8 * picture.flatten().size * float(video.format.fps) / 1000
print(f"Uncoded, this video takes {raw_kbps:.0f} kbit/s.")

# %% [markdown]
# ## How wrong is a picture?
# The mean squared error, MSE, is the mean of (original − decoded)². It is usually given in decibels:
#
# $$\mathrm{PSNR} = 10 \log_{10} \frac{255^2}{\mathrm{MSE}}$$
#
# Higher is better, and halving the MSE adds 3 dB. PSNR is easy to compute and to optimise, but it is
# not an eye. These three pictures have nearly the same PSNR.

# %%
luma = picture.y.astype(float)
errors = {
    "brighter": np.ones_like(luma),
    "noisy": np.random.default_rng(0).normal(size=luma.shape),
    "blurred": scipy.ndimage.gaussian_filter(luma, 2) - luma,
}
_, axes = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
for ax, (name, error) in zip(axes, errors.items()):
    spoilt = picture.replace(y=luma + 14 * error / np.sqrt(np.mean(error**2)))  # an MSE of 14²
    ax.imshow(spoilt.to_rgb())
    ax.set_title(f"{name}: {minicodec.psnr(picture.y, spoilt.y):.1f} dB")
    ax.axis("off")
plt.show()

# %% [markdown]
# ## The rate-distortion curve
# One number, the quantisation parameter QP, sets the trade: 0 is finest and 51 coarsest. A codec is
# judged by its whole curve. Up and to the left is better.

# %%
results = {qp: minicodec.encode(video, qp=qp) for qp in (22, 28, 34, 40)}
_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.plot([each.kbps for each in results.values()], [each.psnr_y for each in results.values()], "o-")
for qp, result in results.items():
    ax.annotate(f"  QP {qp}", (result.kbps, result.psnr_y), va="top")
    print(f"QP {qp}: {result.psnr_y:.1f} dB in 1/{raw_kbps / result.kbps:.0f} of the bits")
ax.set(xlabel="kbit/s", ylabel="luma PSNR (dB)")
ax.margins(0.12)
plt.show()

# %% [markdown]
# ## Exercise
# Write PSNR yourself. Take care: the planes are `uint8`, in which 3 − 5 is 254.


# %%
def my_psnr(original, decoded):
    return 0.0  # your code here


# %%
darker = picture.y // 2
for pair in [(picture.y, darker), (darker, picture.y)]:
    yours, right = my_psnr(*pair), minicodec.psnr(*pair)
    assert abs(yours - right) < 0.001, f"You have {yours:.3f} dB, and it is {right:.3f} dB."
print("Right.")
