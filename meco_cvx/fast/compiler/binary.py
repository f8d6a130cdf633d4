"""The binary digits of numbers. Compiled, each of these is one instruction."""

import struct


def lowest_bit(word: int) -> int:
    """The place of the lowest digit 1, in a word that has one."""
    word = int(word)  # NumPy's unsigned numbers have no negative
    return (word & -word).bit_length() - 1


def digits_of(number: float) -> int:
    """A double's 64 bits: its sign, then 11 for the exponent, then 52 after the binary point."""
    return int.from_bytes(struct.pack(">d", number), signed=True)
