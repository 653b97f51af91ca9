"""Unweighted breakup events, by rejection from a density that was fitted to the cross section.

U0 is a sum of three parts. Each has its peaks, of the final-state interaction and of quasi-free
scattering, in the (α, cos θ) of one nucleon. So trial states come from a sum of three tables in
those variables. The amplitude itself then decides, so the tables affect only the speed.
"""

from math import ceil, pi

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.phase_space import BreakupDensity, final_states, peak_width
from hpcags.parallel.team import Team

_BATCH = 1024  # trials with one stream of random numbers; the ranks take batches in turn
_FITTING_BATCHES = (2, 2, 4, 4)  # in each round of the fit
_REPEATED = 2e-3  # the share of events that may repeat another


class _Proposal:
    """The density of trial states over dρ: g = Σ_nucleons height[kind, cell of its (α, cos θ)]."""

    _KINDS = np.array([0, 0, 1])  # the first two nucleons are equal

    def __init__(self, density: BreakupDensity) -> None:
        width, q_m = peak_width(density.kinematics), density.kinematics.q_breakup
        graded = np.geomspace(min(width, 0.3) / 2, 0.6, 5)
        self._alpha = np.array([0, *graded, *np.linspace(0.6, pi / 2, 6 + ceil(3 * q_m))[1:]])
        self._cosine = np.cos(np.linspace(pi, 0, 6 + ceil(6 * q_m)))
        self._fine = np.linspace(0, pi / 2, 20_001)
        self._below = (4 * self._fine - np.sin(4 * self._fine)) / (2 * pi)  # ∫ dρ up to α
        self._bounds = np.interp(self._alpha, self._fine, self._below)
        self._volumes = np.outer(np.diff(self._bounds), np.diff(self._cosine) / 2).ravel()
        self._set(np.ones((2, 1)) * np.sqrt(self._volumes))

    def _set(self, masses: RealArray) -> None:
        """The chance of each [kind, cell]. A floor leaves no cell untried."""
        floor = np.sqrt(self._volumes) / np.sqrt(self._volumes).sum() / 2
        self._masses = 0.9 * masses / masses.sum() + 0.1 * floor

    def _cells(self, momenta: RealArray) -> Array:
        """[point, nucleon], as indices into the flattened table."""
        size = np.linalg.norm(momenta, axis=2)
        rows = np.searchsorted(self._alpha[1:-1], np.arccos(np.minimum(size, 1)))
        columns = np.searchsorted(self._cosine[1:-1], momenta[..., 2] / size)
        return np.asarray(
            self._KINDS * self._volumes.size + rows * (self._cosine.size - 1) + columns
        )

    def _heights(self) -> RealArray:
        return np.asarray((self._masses / self._volumes / np.array([[2], [1]])).ravel())

    def __call__(self, momenta: RealArray) -> RealArray:
        return np.asarray(self._heights()[self._cells(momenta)].sum(axis=1))

    def draw(self, random: np.random.Generator) -> RealArray:
        """A batch of states [point, nucleon, axis]."""
        choice, radial, polar, x, azimuth, exchange = random.random((6, _BATCH))
        index = np.searchsorted(np.cumsum(self._masses)[:-1], choice)
        kind, row, column = np.unravel_index(
            index, (2, self._alpha.size - 1, self._cosine.size - 1)
        )
        below = self._bounds[row] + radial * np.diff(self._bounds)[row]
        cosine = self._cosine[column] + polar * np.diff(self._cosine)[column]
        alpha = np.interp(below, self._below, self._fine)
        momenta = final_states(alpha, cosine, 2 * x - 1, 2 * pi * azimuth)
        place = np.where(kind == 1, 2, exchange < 0.5)  # of the nucleon that was drawn
        order = (np.arange(3) + 2 - place[:, None]) % 3
        return np.take_along_axis(momenta, order[:, :, None], axis=1)

    def fit(self, momenta: RealArray, values: RealArray, drawn_with: RealArray) -> None:
        """Lower ∫ w²/g dρ, from the values w of trials that had the density `drawn_with`.

        This is the iteration for the weights of channels of Kleiss and Pittau, Comput. Phys.
        Commun. 83, 141 (1994).
        """
        cells = self._cells(momenta)
        for _ in range(3):
            parts = self._heights()[cells]
            terms = parts * (values**2 / (parts.sum(axis=1) ** 2 * drawn_with))[:, None]
            sums = np.bincount(cells.ravel(), terms.ravel(), self._masses.size)
            self._set(np.sqrt(self._masses * sums.reshape(2, -1)))
        # A cell that few trials have met is raised towards its neighbours.
        heights = (self._masses / self._volumes).reshape(2, self._alpha.size - 1, -1)
        around = np.pad(heights, ((0, 0), (1, 1), (1, 1)), mode="edge")
        nearby = [
            around[:, :-2, 1:-1],
            around[:, 2:, 1:-1],
            around[:, 1:-1, :-2],
            around[:, 1:-1, 2:],
        ]
        heights = np.maximum(heights, 0.6 * np.median(nearby, axis=0))
        self._set(heights.reshape(2, -1) * self._volumes)


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _fitted_proposal(density: BreakupDensity, team: Team) -> tuple[_Proposal, float]:
    """The trials' density g, and the ceiling for w/g. They do not depend on the user's seed."""
    proposal, tried = _Proposal(density), []
    for number, count in enumerate(_FITTING_BATCHES):
        batches = np.array([proposal.draw(_stream(0, number, batch)) for batch in range(count)])
        own = [density(batches[index], density.nucleons) for index in team.share(count)]
        values = team.gather_rows(np.reshape(own, (-1, _BATCH)), count).ravel()
        tried.append((batches.reshape(-1, 3, 3), values, proposal(batches.reshape(-1, 3, 3))))
        if number + 1 < len(_FITTING_BATCHES):  # the last round only tests the fit
            proposal.fit(*map(np.concatenate, zip(*tried, strict=True)))
    weights = np.sort(values / tried[-1][2])[::-1]
    excess = np.cumsum(weights) - weights * np.arange(1, weights.size + 1)
    return proposal, float(weights[excess <= _REPEATED * weights.sum()][-1])


def _batch(
    density: BreakupDensity, proposal: _Proposal, ceiling: float, random: np.random.Generator
) -> RealArray:
    """The events from one batch of trials.

    A trial counts w/(g × ceiling) times on average. So the rare one above the ceiling is repeated,
    and biases nothing. Every event is turned about the beam by an angle of its own.
    """
    trials = proposal.draw(random)
    mean = density(trials, density.nucleons) / (proposal(trials) * ceiling)
    events = np.repeat(trials, (mean + random.random(_BATCH)).astype(int), axis=0)
    turn = np.exp(2j * pi * random.random((len(events), 1)))
    transverse = (events[..., 0] + 1j * events[..., 1]) * turn
    return np.stack([transverse.real, transverse.imag, events[..., 2]], axis=2)


def draw_events(density: BreakupDensity, count: int, seed: int, team: Team) -> RealArray:
    """Centre-of-mass momenta [event, nucleon, axis] in units of q_M, on every rank of the team.

    They are the first `count` of a series that the seed fixes, whatever the number of ranks.
    """
    proposal, ceiling = team.broadcast(_fitted_proposal(density, team))
    events, filled, first = np.empty((count, 3, 3)), 0, 0
    while filled < count:
        own = _batch(density, proposal, ceiling, _stream(seed, first + team.rank))
        new = np.concatenate(team.gather(own))[: count - filled]
        events[filled : filled + len(new)] = new
        filled, first = filled + len(new), first + team.size
    return events
