# %% [markdown]
# # 5. Entropy coding and the bitstream
#
# Modes, vectors and levels must now become bits, with nothing more lost. The idea is Morse's: give
# what is common a short code word.
#
# The source: `minicodec/bitstream/`, above all `reader.py`, `parser.py` and `cavlc_reader.py`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from bitstring import Bits

import minicodec

clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"
stream = minicodec.encode(clip, frames=8, qp=28).stream
pictures = list(minicodec.trace(stream))
elements = [each for picture in pictures for unit in picture.units for each in unit.elements]

# %% [markdown]
# ## NAL units
# A stream is a row of *NAL units*, each after the start code `00 00 01`. Two parameter sets describe
# the video, and then each picture is a *slice*. A unit is a row of *syntax elements*, with no labels
# or gaps: the decoder must know which comes next. `minicodec trace` prints them like this.

# %%
print(stream[:24].hex(" "), "...")
print(pictures[0].units, pictures[1].units, end="\n\n")
print(*str(pictures[1]).splitlines()[:24], sep="\n")

# %% [markdown]
# ## Exp-Golomb codes
# Most elements use one code, ue(v): write the value plus one in binary, and put one zero in front for
# each digit after the first. Signed values, se(v), take the same words in the order 0, 1, −1, 2, −2.
#
# A word of n bits is ideal for a value whose probability is 2⁻ⁿ. Vector differences come near that.

# %%
for value in range(7):
    word = Bits(ue=value)
    print(f"{word.bin:>5}   ue {value}   se {word.se:2}")

differences = [each for each in elements if each.name.startswith("mvd")]
values, counts = np.unique([each.value for each in differences], return_counts=True)
shares = counts / counts.sum()
spent, entropy = np.mean([len(each.bits) for each in differences]), -np.sum(shares * np.log2(shares))

_, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.bar(values, shares, label="how often it occurs")
ax.plot(values, [2.0 ** -len(Bits(se=value)) for value in values.tolist()], "ko", label="what se(v) expects")
ax.set(xlim=(-8.5, 8.5), xlabel="vector difference, in quarter samples")
ax.set_title(f"{spent:.2f} bits spent on each; the entropy is {entropy:.2f}")
ax.legend()
plt.show()

# %% [markdown]
# ## CAVLC
# Levels take most of the bits, and have a code of their own. A block is read in a zig-zag from low to high
# frequencies, which leaves mostly zeros and ±1 at the end. CAVLC sends that list backwards:
#
# 1. `coeff_token`: how many levels are not zero, and how many ±1 they end in, up to three. The
#    neighbouring blocks' counts choose its code table, which makes the code *context-adaptive*.
# 2. The signs of those trailing ones.
# 3. The other levels, each as a prefix and a suffix.
# 4. `total_zeros`: how many zeros lie before the last level. Then `run_before`: where they lie.
#
# A list named AC has 15 levels: its block's first is sent with those of the other blocks, in a DC list.

# %%
first = pictures[0].step
row, column = divmod(first.macroblock_bits.sum(axis=1).argmax(), first.coded.shape[1])  # of the most bits
story = next(minicodec.trace(stream, frame=0, mb=(column, row))).story
sent = min(story["lists"], key=lambda each: abs(len(each["words"]) - 10))  # a list of about ten words
print(f"Macroblock {column},{row}, block {sent['name']}:", *sent["levels"])
for word in sent["words"]:
    print(f"{word['bits']:>16}  {word['name']} = {word['value']}")

# %% [markdown]
# ## Where the bits go

# %%
_, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
minicodec.plot_bits([picture.step for picture in pictures], ax=axes[0])
minicodec.plot_picture(pictures[-1].step, overlay="bits", ax=axes[1])
plt.show()

# %% [markdown]
# ## Exercise
# Read one ue(v) from the front of a string of bits. Return its value, and the bits that remain:
# `"0010111"` gives `(4, "11")`. The check then reads the picture's size from our stream with it.


# %%
def read_ue(bits):
    return 0, bits  # your code here


# %%
for value in (4, 0, 1, 2, 7, 300):
    bits = Bits(ue=value).bin + "011"
    assert read_ue(bits) == (value, "011"), f"{bits} must give {value, '011'}, not {read_ue(bits)}."

start = next(each.position for each in elements if each.name == "pic_width_in_mbs_minus1")
columns_minus1, rest = read_ue(Bits(first.units[0].unescaped()).bin[start:])
rows_minus1, rest = read_ue(rest)
print(f"Right. The stream's pictures are {columns_minus1 + 1} by {rows_minus1 + 1} macroblocks.")
