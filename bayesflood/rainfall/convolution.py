"""Convolution along the last axis, which is all that unit hydrographs and reaches do."""

import numpy as np
from scipy import fft

from bayesflood import limits

MOST_STEPS = 20_000  # of one simulated flood
_SHARED_BY = 16  # signals for each kernel, from which a matrix product is the quicker way
_LONGEST_BY_MATRIX = 200


def check_steps(steps: float) -> int:
    limits.check_limit(
        "The number of time steps in a flood",
        steps,
        MOST_STEPS,
        "Use a longer step, and check the units and upper limits of the basin's times.",
    )
    return int(np.ceil(steps))


def convolve(signal: np.ndarray, kernel: np.ndarray, length: int) -> np.ndarray:
    """The first `length` terms. The other axes broadcast."""
    signal, kernel = signal[..., :length], kernel[..., :length]
    steps = signal.shape[-1]
    shared = signal.ndim > 1 and signal.shape[-2] >= _SHARED_BY and kernel.shape[-2:-1] in ((), (1,))
    if shared and steps <= _LONGEST_BY_MATRIX:
        padded = np.zeros((*kernel.shape[:-2], steps - 1 + length))
        padded[..., steps - 1 : steps - 1 + kernel.shape[-1]] = kernel.reshape(*kernel.shape[:-2], -1)
        shifted = np.lib.stride_tricks.sliding_window_view(padded, length, axis=-1)[..., ::-1, :]
        return signal @ np.ascontiguousarray(shifted)
    size = fft.next_fast_len(max(steps + kernel.shape[-1] - 1, length), real=True)
    return fft.irfft(fft.rfft(signal, size) * fft.rfft(kernel, size), size)[..., :length]
