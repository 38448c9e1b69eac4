"""Every filter's output at the delays of one window: the sample array of equation (18)."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from captures.block import Samples
from testbed.algorithms.dsp import Frequencies, phasors
from testbed.receivers.common.space import SearchSpace


class WindowBank:
    def __init__(self, space: SearchSpace, dopplers: Frequencies) -> None:
        self._delays = space.delays
        turns = phasors(dopplers, np.arange(space.length) - space.lead)
        self.filters: Samples = (space.atoms[:, None] * turns).conj()  # [user, Doppler, sample], conjugated
        # A real preamble's filter at -f is the conjugate of that at +f, so the two parts of one serve both.
        self._parts = None
        if (
            len(dopplers) % 2
            and np.allclose(dopplers, -dopplers[::-1], atol=1e-12)
            and not space.atoms.imag.any()
        ):
            upper = self.filters[:, len(dopplers) // 2 :]
            self._parts = np.concatenate([upper.real, upper.imag[:, 1:]], axis=1).reshape(-1, space.length)

    def outputs(self, samples: Samples, further: int = 0) -> Samples:
        """[user, Doppler, delay] for the window at the start of `samples`, which are contiguous, and for that
        many `further` delays."""
        (users, dopplers, length), half = self.filters.shape, self.filters.shape[1] // 2
        delayed = as_strided(samples, (length, self._delays + further), (samples.itemsize,) * 2).copy()
        if self._parts is None:
            return (self.filters.reshape(-1, length) @ delayed).reshape(users, dopplers, -1)
        sums = (self._parts @ delayed.view(np.float32)).view(np.complex64).reshape(users, dopplers, -1)
        real, imaginary = sums[:, 1 : half + 1], sums[:, half + 1 :] * np.complex64(1j)
        return np.concatenate([(real - imaginary)[:, ::-1], sums[:, :1], real + imaginary], axis=1)
