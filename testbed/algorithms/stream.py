"""The stream form of C-SA, at its plainest and slowest. `testbed/receivers/offgrid/` makes it fast."""

from collections.abc import Mapping

import numpy as np

from testbed.algorithms.acquisition import matched_filter
from testbed.algorithms.deciding import significant_paths
from testbed.algorithms.refinement import path_columns, refine
from testbed.signals.preamble import Preamble


def stream_csa(
    measurements: np.ndarray,
    kernels: np.ndarray,
    preambles: Mapping[str, Preamble],
    dopplers: np.ndarray,
    *,
    steps: int = 12,
    thresholds: tuple[float, float, float] = (23.0, 14.0, 11.0),
) -> list[tuple[str, float, float, complex]]:
    """The paths of one burst, from a few blocks of measurements: OMP whose columns may leave the grid.

    The stream is cut into blocks, and each gives c[k] = kernels^H x[k]. With the identity it is `joint`.

    measurements   [block, channel]
    kernels        [sample of a block, channel], orthonormal
    preambles      by user, each as `testbed.preamble` gives it, and all of one length
    dopplers       [Doppler]: the grid on which the search begins, in cycles a sample
    steps          the most paths to try
    thresholds     the LLRs that a burst, a further user and a further path need: see `significant_paths`
    returns        each path's user, time zero in samples, Doppler in cycles a sample, and gain

    >>> import testbed
    >>> preambles = {user: testbed.preamble(user) for user in "123"}
    >>> generator = np.random.default_rng(0)
    >>> x = preambles["2"].at(np.arange(1024) - 300.4) + 0.1 * generator.standard_normal(2048).view(complex)
    >>> kernels = np.linalg.qr(generator.standard_normal((512, 64)))[0]  # N = 8
    >>> ((user, delay, _, _),) = stream_csa(x.reshape(2, 512) @ kernels, kernels, preambles, np.zeros(1))
    >>> user, round(delay, 1)
    ('2', 300.4)
    """
    psi = np.kron(np.eye(len(measurements)), kernels)  # [sample, measurement], for all the blocks
    measured = residual = measurements.ravel()
    names, atoms = list(preambles), np.array([preamble.samples for preamble in preambles.values()])
    users, delays, shifts = list[str](), np.zeros(0), np.zeros(0)
    for _ in range(steps):
        # A column's correlation with the residual is its waveform's with the residual's back-projection.
        outputs = np.abs(matched_filter(psi @ residual, atoms, dopplers))  # OMP.2
        user, doppler, delay = np.unravel_index(outputs.argmax(), outputs.shape)  # OMP.3
        users.append(names[user])
        delays, shifts = (
            np.append(delays, delay + preambles[users[-1]].lead),
            np.append(shifts, dopplers[doppler]),
        )
        # In place of OMP.5, all the paths so far move off the grid, to where they fit best together.
        waveforms = [preambles[name].at for name in users]
        delays, shifts, gains = refine(measured, waveforms, delays, shifts, psi, rounds=3)
        columns = psi.conj().T @ path_columns(waveforms, delays, shifts, len(psi))
        residual = measured - columns @ gains  # OMP.1

    dof = len(measured) - 2 * steps  # a path takes one complex number for its gain, and one for its place
    noise = float(np.vdot(residual, residual).real) / dof, dof
    kept = significant_paths(columns, measured, users, noise, thresholds)
    if not kept:
        return []
    delays, shifts, gains = refine(
        measured, [waveforms[k] for k in kept], delays[kept], shifts[kept], psi, rounds=3
    )
    return list(zip([users[k] for k in kept], delays.tolist(), shifts.tolist(), gains.tolist(), strict=True))
