"""The lengths that the kernels' FFT can take."""


def is_fast(size: int) -> bool:
    """Whether a length fills whole vectors, and has no prime factor above 7."""
    return size > 0 and size % 4 == 0 and pow(2 * 3 * 5 * 7, size.bit_length(), size) == 0


def fast_sizes(least: int, most: int) -> list[int]:
    """Return the fast lengths from `least` to `most`, in rising order."""
    return [size for size in range(least + -least % 4, most + 1, 4) if is_fast(size)]
