"""Calibration as least squares. A point is an array with a coordinate in [0, 1] for each fitted rate."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from coopetition_env.analysis.calibration.gaps import GapWeights, fill_gaps, reconsider
from coopetition_env.analysis.paths import LinkPaths
from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game

_SENSITIVITY_SPAN = np.log(1e4)  # it is sought on a log scale, within 100 times of 1 / the typical |a − baseline|
_STEP = 1e-6


class Problem:
    """The differences between ratings and the trust that the observed actions produce.

    Each link's starting trust is solved for inside every evaluation, so it adds nothing to the search.
    """

    def __init__(self, game: Game, actions: Array, trust: Array, names: Sequence[str], fit_start: bool) -> None:
        self.game, self.names, self.fit_start = game, tuple(names), fit_start
        self.paths = LinkPaths(game, np.flatnonzero(~np.isnan(trust).all(axis=0)))
        ratings = trust[:, self.paths.links].T
        self.rated, self._ratings = ~np.isnan(ratings), np.nan_to_num(ratings)
        #: (links, periods): whether a rating follows the action, so that it matters.
        self.telling = np.logical_or.accumulate(self.rated[:, :0:-1], axis=1)[:, ::-1]
        self.missing = np.isnan(actions).T[self.paths.observed] & self.telling
        self._first_guess, self._guess_error = fill_gaps(actions)
        self.actions = self._first_guess.copy()
        self.excess = self.paths.excess(self.actions)
        sizes = np.abs(self.excess[self.telling & (self.excess != 0)])
        self._typical_excess = float(np.median(sizes)) if len(sizes) else 1.0
        self._whiten: Callable[[Array], Array] = lambda residuals: residuals

    def values(self, points: Array) -> Array:
        """The parameters at these points."""
        sensitivity = np.exp((points - 0.5) * _SENSITIVITY_SPAN) / self._typical_excess
        return np.where([name == "sensitivity" for name in self.names], sensitivity, points)

    def point(self, values: Array) -> Array:
        sensitivity = np.log(np.maximum(values, 1e-300) * self._typical_excess) / _SENSITIVITY_SPAN + 0.5
        return np.clip(np.where([name == "sensitivity" for name in self.names], sensitivity, values), 0, 1)

    def _changes(self, points: Array, start: Array) -> dict[str, Array]:
        return dict(zip(self.names, self.values(points).T[:, :, None], strict=True)) | {"initial_trust": start}

    def follow(self, points: Array, start: Array) -> Array:
        """Trust, `(cases, links, periods + 1)`, at `(cases, rates)` points and from `(cases, links)` starts."""
        return self.paths(self.excess, self._changes(points, start))[0]

    def predict(self, points: Array) -> Array:
        """Trust from each link's best start. Under the "rate" ceiling trust is affine in it, so one step finds it."""
        start = np.tile(self.game.initial_trust[self.paths.links], (len(points), 1))
        for _ in range(self.fit_start * (1 if self.game.ceiling == "rate" else 3)):
            trust = self.follow(points, start)
            slope = (self.follow(points, start + 1e-3) - trust) * self.rated / 1e-3
            step = (slope * (self._ratings - trust)).sum(axis=2) / ((slope**2).sum(axis=2) + 1e-12)
            start = np.clip(start + step, 0, 1)
        return self.follow(points, start)

    def errors(self, points: Array) -> Array:
        """`(cases, ratings)`, link after link."""
        return np.asarray((self.predict(points) - self._ratings)[:, self.rated])

    def residuals(self, point: Array) -> Array:
        return np.asarray(self._whiten(self.errors(point[None]))[0])

    def jacobian(self, point: Array, free: Sequence[int]) -> Array:
        steps = np.vstack([np.zeros(len(point)), _STEP * np.eye(len(point))[list(free)]])
        residuals = self._whiten(self.errors(point + steps))
        return np.asarray((residuals[1:] - residuals[0]).T / _STEP)

    def minimise(self, point: Array, free: Sequence[int], tolerance: float = 1e-9) -> tuple[float, Array]:
        """The least sum of squares found from `point` by moving its `free` coordinates, and where."""

        def moved(coordinates: Array) -> Array:
            whole = point.copy()
            whole[list(free)] = coordinates
            return whole

        def residuals(coordinates: Array) -> Array:
            return self.residuals(moved(coordinates))

        def jacobian(coordinates: Array) -> Array:
            return self.jacobian(moved(coordinates), free)

        if not free:
            return float(np.sum(self.residuals(point) ** 2)), point
        found = least_squares(
            residuals,
            np.clip(point[list(free)], 1e-4, 1 - 1e-4),
            jacobian,
            bounds=(0, 1),
            ftol=tolerance,
            gtol=1e-12,
            max_nfev=100,
        )
        return 2 * float(found.cost), moved(found.x)

    def allow_for_gaps(self, point: Array) -> None:
        """Guess the missing actions anew from the ratings at `point`, and weigh the residuals for what stays unsure."""
        start = self.predict(point[None])[:, :, 0]
        noise = float(np.mean(self.residuals(point) ** 2))
        watched = np.broadcast_to(self.paths.observed[:, None], self.rated.shape)[self.rated]
        blocks = []
        for actor in np.unique(self.paths.observed[self.missing.any(axis=1)]):
            links = self.paths.observed == actor
            gaps = np.flatnonzero(self.missing[links].any(axis=0))
            errors = self._errors_about(actor, point, start)
            shifts = reconsider(
                self.actions[:, actor],
                self._first_guess[:, actor],
                gaps,
                float(self._guess_error[actor]),
                errors,
                noise,
            )
            blocks.append((np.flatnonzero(watched == actor), shifts))
        self.excess = self.paths.excess(self.actions)
        self._whiten = GapWeights(blocks, self.errors(point[None])[0])

    def _errors_about(self, actor: int, point: Array, start: Array) -> Callable[[Array], Array]:
        """The errors of the ratings of one actor, as a function of that actor's actions."""
        links = self.paths.observed == actor
        paths, rated = LinkPaths(self.game, self.paths.links[links]), self.rated[links]
        changes, ratings = self._changes(point[None], start[:, links]), self._ratings[links][rated]

        def errors(actions: Array) -> Array:
            excess = np.tile(actions - self.game.baseline[actor], (len(rated), 1))
            return np.asarray(paths(excess, changes)[0][0][rated] - ratings)

        return errors
