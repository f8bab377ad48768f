def read_ue(bits):
    length = 2 * bits.index("1") + 1
    return int(bits[:length], 2) - 1, bits[length:]
