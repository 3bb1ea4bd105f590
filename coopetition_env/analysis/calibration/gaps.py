"""Actions that were not observed.

A gap is first filled from its neighbours in time, and then from the ratings, which may show that it hid a violation.
The guess is still wrong by some amount, which shifts all later ratings of that actor together. To first order the
errors of the ratings then have the covariance σ²I + JJᵀ, where a column of J is the shift from a typical error in one
gap. `GapWeights` whitens by it, so that the fit does not take such a shift for evidence.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from coopetition_env.model.checks import Array, Indices


def fill_gaps(actions: Array) -> tuple[Array, Array]:
    """The actions with gaps interpolated, and per actor the RMS error of guessing a known action in the same way."""
    filled, error = np.nan_to_num(actions), np.zeros(actions.shape[1])
    periods = np.arange(len(actions))
    for actor, column in enumerate(actions.T):
        known = np.flatnonzero(~np.isnan(column))
        if len(known):
            filled[:, actor] = np.interp(periods, known, column[known])
        if len(known) > 2:
            values = column[known]
            error[actor] = np.sqrt(np.mean((values[1:-1] - (values[:-2] + values[2:]) / 2) ** 2))
    return filled, error


def reconsider(
    actions: Array, guess: Array, gaps: Indices, spread: float, errors: Callable[[Array], Array], noise: float
) -> Array:
    """Move one actor's `actions` in each gap, in place, to the likeliest value, and return its matrix J.

    A value is likely if it is within about `spread` of the first `guess`, and leaves `errors` of variance `noise`.
    """

    def errors_at(period: int, value: float) -> Array:
        changed = actions.copy()
        changed[period] = value
        return errors(changed)

    if spread == 0:
        return np.zeros((len(errors(actions)), 1))
    for period in gaps:
        values = np.r_[guess[period], actions[period], np.linspace(guess.min(), guess.max(), 25)]
        misfit = np.array([np.sum(errors_at(period, value) ** 2) for value in values])
        actions[period] = values[np.argmin(misfit + noise * ((values - guess[period]) / spread) ** 2)]
    shifts = [errors_at(t, actions[t] + spread / 2) - errors_at(t, actions[t] - spread / 2) for t in gaps]
    return np.stack(shifts, axis=1)


class GapWeights:
    """`blocks` holds, for each actor with gaps, the positions of its ratings and their `(ratings, gaps)` matrix J."""

    def __init__(self, blocks: Sequence[tuple[Indices, Array]], residuals: Array) -> None:
        parts = [(rows, *np.linalg.svd(shifts, full_matrices=False)[:2]) for rows, shifts in blocks]
        spread = np.concatenate([sizes for _, _, sizes in parts]) ** 2
        along = np.concatenate([residuals[rows] @ basis for rows, basis, _ in parts]) ** 2
        rest, n_rest = max(residuals @ residuals - along.sum(), 0.0), len(residuals) - len(along)

        def deviance(log_variance: float) -> float:
            total = np.exp(log_variance) + spread
            return float(rest / np.exp(log_variance) + n_rest * log_variance + (along / total + np.log(total)).sum())

        variance = np.exp(minimize_scalar(deviance, bounds=(np.log(1e-8), 0.0), method="bounded").x)
        self._parts = [(rows, basis, 1 - np.sqrt(variance / (variance + sizes**2))) for rows, basis, sizes in parts]

    def __call__(self, residuals: Array) -> Array:
        """`(cases, ratings)` residuals, whitened in place."""
        for rows, basis, shrink in self._parts:
            residuals[:, rows] -= (residuals[:, rows] @ basis * shrink) @ basis.T
        return residuals
