"""Whatever a user does to an array of ours, or to one that we were given, spoils nothing else."""

import inspect
from pathlib import Path

import numpy as np
import pytest

import hpcags

SMALL = {
    "interaction": {"model": "mt13"},
    "basis": {"i_max": "S", "j_max": 0.5},
    "scattering": {"energies": [14.1], "angles": [30, 90]},
    "mesh": {"preset": "coarse"},
}


def arrays_in(thing, path="", seen=None):
    """(path, array) of all that public attributes, properties and items lead to."""
    seen = {} if seen is None else seen
    if id(thing) in seen:
        return
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        yield path, thing
        return
    members = {}
    if isinstance(thing, dict | list | tuple):
        members = thing if isinstance(thing, dict) else dict(enumerate(thing))
    elif type(thing).__module__.startswith("hpcags") and type(thing).__name__ != "Emulator":
        members = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    for name, member in members.items():
        if not inspect.isroutine(member):
            yield from arrays_in(member, f"{path}.{name}", seen)


def check_that_scribbling_spoils_nothing(make):
    """`make()` returns something twice; overwriting the first must not show in the second."""
    found = dict(arrays_in(make()))
    expected = {path: array.copy() for path, array in found.items() if ".run." not in path}
    assert expected
    for array in found.values():
        array[...] = 3  # which also fails if the array is read-only
    again = dict(arrays_in(make()))
    for path, array in expected.items():
        np.testing.assert_array_equal(again[path], array, path)


def everything_from(result):
    energy, angles = result.energies[0], [20.0, 50.0]
    methods = (energy.observables, energy.amplitude, energy.spin_coefficients, result.with_angles)
    tables = [result.table(name) for name in ("dsigma", "laboratory", "s-matrix")]
    return [method(angles) for method in methods], tables, energy.eigenphases()


def test_a_result_spoils_no_later_solution():
    check_that_scribbling_spoils_nothing(lambda: [hpcags.solve(SMALL, estimate_errors=True)])


def test_a_bound_state_spoils_no_later_one():
    check_that_scribbling_spoils_nothing(lambda: hpcags.triton(SMALL))


def test_what_a_result_returns_does_not_spoil_it(tmp_path):
    result = hpcags.solve(SMALL, output=tmp_path / "result.h5")
    energy, data = result.energies[0], tmp_path / "data.csv"
    data.write_text("# E_lab = 14.1 MeV\ntheta_cm,dsigma,error\n30,120,5\n90,30,2\n")
    check_that_scribbling_spoils_nothing(
        lambda: (
            everything_from(result),
            energy.fivefold(39, 39, 180, step=2),
            energy.solution(1, 1),
            hpcags.compare(result, data),
        )
    )


@pytest.fixture
def released_emulator():
    return hpcags.load_emulator(next(Path(__file__).parent.parent.rglob("emulator-1.h5")))


def test_what_an_emulator_returns_does_not_spoil_it(released_emulator):
    emulator = released_emulator
    centre = {name: sum(ends) / 2 for name, ends in emulator.ranges.items()}
    samples = emulator(**{name: np.full(2, value) for name, value in centre.items()})
    check_that_scribbling_spoils_nothing(
        lambda: (
            emulator(**centre),
            everything_from(emulator(**centre)),
            samples[0],
            samples.parameters,
            emulator.triton(**{name: np.full(2, value) for name, value in centre.items()}),
        )
    )


def test_the_sets_of_a_fit_are_not_those_of_its_chi2(released_emulator, tmp_path):
    name, data = next(iter(released_emulator.ranges)), tmp_path / "data.csv"
    energy = released_emulator(angles=[30, 120], **{name: 0.1}).energies[0]
    rows = "".join(f"{a},{b},1\n" for a, b in zip(energy.theta_cm, energy.dsigma, strict=True))
    data.write_text(f"# E_lab = {energy.e_lab} MeV\ntheta_cm,dsigma,error\n{rows}")
    fit = hpcags.calibrate(released_emulator, vary=[name], data=data)
    before = fit.chi2_at(**{name: released_emulator.ranges[name]})
    for _, array in arrays_in(fit):
        array[...] = 3
    np.testing.assert_array_equal(fit.chi2_at(**{name: released_emulator.ranges[name]}), before)


class Scribbler:
    """A separable force that overwrites the momenta it is given, and its previous answer."""

    hbar2_over_m, p_max, answer = 41.47, 30.0, np.zeros(1)

    def __init__(self, scribbles):
        self.scribbles = scribbles

    def matrix(self, wave, momenta):
        form = np.zeros((len(wave.orbitals), len(momenta)))
        form[0] = (wave.orbitals[0] == 0) / (momenta**2 + 2.1)
        if self.scribbles:
            momenta[...] = self.answer[...] = 3
        self.answer = (-217 if wave.s else -150) * np.outer(form, form)
        return self.answer

    def central(self, r, s):
        if self.scribbles:
            self.answer[...] = 3
        self.answer = (-67 if s else -45) * np.exp(-((r / 1.55) ** 2))
        if self.scribbles:
            r[...] = 3
        return self.answer


@pytest.mark.parametrize("is_local", [False, True])
def test_a_users_force_may_overwrite_its_arguments_and_its_answers(is_local):
    found = []
    for force in (Scribbler(False), Scribbler(True)):
        model = hpcags.LocalForce(force.central, orbitals=[0], p_max=8) if is_local else force
        settings = SMALL | {"interaction": {"model": model}}
        found.append((hpcags.solve(settings).at(14.1).sigma_total, hpcags.two_nucleon(settings, 5)))
    assert found[0] == found[1]
