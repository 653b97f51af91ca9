"""Spectra against the cross section of the S matrix, and events against spectra and `fivefold`."""

import io
import json
import sys

import h5py
import numpy as np
import pytest
from scipy.integrate import trapezoid

import hpcags
from hpcags.cli.main import main
from hpcags.observables import events as generator
from hpcags.observables.phase_space import BreakupDensity
from hpcags.parallel.team import Team
from run.validate_simulation import (
    Spectra,
    fivefold_probability,
    spectra_probability,
    wrong_weights,
)


@pytest.fixture(scope="module")
def events(nd):
    return nd.events(15_000, seed=1)


@pytest.fixture
def short_fit(monkeypatch):
    monkeypatch.setattr(generator, "_FITTING_BATCHES", (1, 1))


@pytest.mark.parametrize(("nucleon", "beam"), [(0, "n"), (2, "d")])
def test_spectra_hold_the_cross_section_and_the_events(nd, events, nucleon, beam):
    particle = events.nucleons[nucleon]
    spectra = Spectra(nd, particle, 5, beam)
    due = nd.sigma_breakup * events.nucleons.count(particle)
    assert spectra.moment(0) == pytest.approx(due, rel=5e-3)
    own = events if beam == "n" else nd.events(4000, seed=2, beam="d")
    assert spectra_probability(own, nucleon, spectra) > 1e-3
    assert spectra_probability(own, nucleon, spectra, wrong_weights(own)) < 1e-6


def test_for_pd_too():
    tables = {
        "interaction": {"model": "mt13", "isospin": "full"},
        "basis": {"i_max": "S", "j_max": 2.5},
        "scattering": {"energies": 10, "projectile": "p"},
        "mesh": {"preset": "coarse"},
    }
    [pd] = hpcags.solve(tables).energies  # in S waves alone, its two breakup totals differ by 4 %
    events = pd.events(4000, seed=1)
    assert (events.nucleons, events.beam) == ("ppn", "p")
    for nucleon, particle, count in ((0, "p", 2), (2, "n", 1)):
        spectra = Spectra(pd, particle, 4)
        assert spectra.moment(0) == pytest.approx(count * pd.sigma_breakup_direct, rel=5e-3)
        assert spectra_probability(events, nucleon, spectra) > 1e-3
    # The Gamow factor empties the end of the neutrons' spectrum, where the protons move together.
    neutrons = pd.spectrum(0, "n")["d2sigma"]
    assert neutrons[-2] < 1e-3 * neutrons.max()


def test_coincidences_follow_the_fivefold_cross_section(nd, events):
    assert fivefold_probability(events, nd, 2) > 1e-3
    assert fivefold_probability(events, nd, 2, wrong_weights(events)) < 1e-6


def test_the_final_state_peak_is_resolved(nd):
    """The protons' spectrum ends as p/(1 + a²p²) in the neutrons' momentum, with a = -23.6 fm.

    What interferes with that moves the peak from 1/|a| by a fifth.
    """
    spectrum = nd.spectrum(0, "p")
    (e, values), kinematics = spectrum.values(), nd.kinematics
    k = np.sqrt(2 * e[1:-1] / kinematics.hbar2_over_m)
    q = k - kinematics.q0 / 2
    p = np.sqrt(kinematics.energy - 0.75 * q**2)
    assert 0.03 < p[values.argmax() - 1] < 0.05 and (values > values.max() / 2).sum() > 20
    density, alpha = (
        BreakupDensity(nd._plane_waves, kinematics),
        np.arccos(abs(q) / kinematics.q_breakup),
    )
    direct = density.inclusive("p", alpha, np.sign(q)) * k * p
    ratio = values[1:-1] / direct  # the coarse mesh's amplitude has steps of 1 % between its panels
    assert ratio.std() < 5e-3 * ratio.mean()
    highest = ((14 / 9) ** 0.5 + (2 / 3 * (28 / 3 - kinematics.binding_energy)) ** 0.5) ** 2
    assert e[-1] == pytest.approx(highest) and (np.diff(e) > 0).all()
    assert not nd.spectrum(0, "p", [0, e[-1], 12, 100])["d2sigma"].any()
    assert not nd.spectrum(62, "p", beam="d")["d2sigma"].any()  # beyond the cone


def test_a_resolution_is_the_full_width_of_a_gaussian(nd):
    e, sharp = nd.spectrum(0, "p", np.linspace(0, 12, 12_001)).values()
    grid, smeared = nd.spectrum(0, "p", resolution=0.5).values()
    gaussian = 0.5 ** ((grid[:, None] - e) / 0.25) ** 2
    expected = gaussian @ sharp / gaussian[100].sum()
    np.testing.assert_allclose(smeared, expected, atol=1e-3 * expected.max())
    assert trapezoid(smeared, grid) == pytest.approx(trapezoid(sharp, e), rel=5e-3)


@pytest.mark.parametrize("relativistic", [False, True])
@pytest.mark.parametrize(("beam", "energy"), [("n", 14), ("d", 28)])
def test_each_event_conserves_energy_and_momentum(nd, short_fit, beam, energy, relativistic):
    events = nd.events(50, seed=3, beam=beam, relativistic=relativistic)
    mass = {"n": 939.565, "d": 1875.613}[beam]
    binding = 2.22455 if relativistic else nd.kinematics.binding_energy
    momentum = np.sqrt(energy * (2 * mass + (energy if relativistic else 0)))
    assert events.beam_momentum == pytest.approx(momentum, rel=1e-6 if relativistic else 1e-3)
    assert abs(events.momenta.sum(axis=1) - [0, 0, events.beam_momentum]).max() < 1e-9
    assert abs(events.energies.sum(axis=1) - energy + binding).max() < 1e-9


def test_a_seed_fixes_the_series_and_no_direction_is_preferred(nd, events, short_fit):
    first = nd.events(20)
    assert (nd.events(5, first.seed).momenta == first.momenta[:5]).all()
    assert (nd.events(5).momenta != first.momenta[:5]).all()
    transverse = events.momenta[:, 2, 0] + 1j * events.momenta[:, 2, 1]
    for order in (1, 2):
        assert abs(np.mean(np.exp(1j * order * np.angle(transverse)))) < 3 / len(events) ** 0.5


@pytest.mark.mpi
def test_ranks_draw_the_events_of_one_process(small_input, short_fit):
    from mpi4py import MPI

    nd = hpcags.solve(small_input, MPI.COMM_SELF).at(14.1)
    density, teams = BreakupDensity(nd._plane_waves, nd.kinematics), (Team(), Team(MPI.COMM_WORLD))
    alone, together = (generator.draw_events(density, 800, 4, team) for team in teams)
    assert (alone == together).all()


def test_the_files_hold_the_arrays(nd, nd_file, short_fit, tmp_path, capsys):
    events = nd.events(30, seed=5)
    words = ["events", str(nd_file), "-n", "30", "--seed", "5", "-o", str(tmp_path / "a.csv")]
    assert main(words) == 0 and "non-relativistic, seed 5" in capsys.readouterr().out
    assert main(words) == 2 and "--overwrite" in capsys.readouterr().err
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["py_n2"], events.momenta[:, 1, 1], rtol=1e-11)
    np.testing.assert_allclose(table["e_p3"], events.energies[:, 2], rtol=1e-11)
    hpcags.write_events(events, tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert (file["momenta"][()] == events.momenta).all()
        assert (file.attrs["nucleons"], file.attrs["seed"]) == ("nnp", 5)


@pytest.mark.parametrize("relativistic", [False, True])
def test_hepmc_events_conserve_four_momentum(nd, short_fit, tmp_path, relativistic):
    pyhepmc = pytest.importorskip("pyhepmc")
    events = nd.events(30, seed=5, relativistic=relativistic)
    hpcags.write_events(events, tmp_path / "a.hepmc")
    with pyhepmc.open(tmp_path / "a.hepmc") as file:
        read = list(file)
    for event, momenta in zip(read, events.momenta, strict=True):
        assert [one.pid for one in event.particles] == [2112, 1000010020, 2112, 2112, 2212]
        vectors = np.array([list(one.momentum) for one in event.particles])
        np.testing.assert_allclose(vectors[2:, :3], momenta, rtol=1e-14)
        np.testing.assert_allclose(vectors[2:].sum(axis=0), vectors[:2].sum(axis=0), atol=1e-9)
        assert not relativistic or event.particles[4].momentum.m() == pytest.approx(938.27231)
    assert event.momentum_unit == pyhepmc.Units.MEV
    assert event.cross_section.xsec() == pytest.approx(1e9 * nd.sigma_breakup)


def test_the_command_prints_and_draws_a_spectrum(nd, nd_file, tmp_path, capsys):
    words = ["spectrum", str(nd_file), "--theta", "0", "--particle", "p", "--outgoing", "1:3:1"]
    expected = nd.spectrum(0, "p", [1, 2, 3])["d2sigma"]
    assert main([*words, "--csv"]) == 0
    table = np.genfromtxt(io.StringIO(capsys.readouterr().out), delimiter=",", names=True)
    assert (table["d2sigma"] == expected).all()
    assert main([*words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["d2sigma"] == expected.tolist()
    rows = "e_lab,theta,E_out,d2sigma,error\n14.1,0,5,9,1\n14.1,0,6,8,1\n20,0,6,8,1\n"
    (tmp_path / "nd.csv").write_text(f"# reaction: nd\n# detected: p\n{rows}")
    figure = hpcags.plot_spectrum(nd_file, data=tmp_path / "nd.csv", resolution=0.5)
    assert figure.get_label() == "panels: 1, measured points: 2"
    curve = nd.spectrum(0, "p", resolution=0.5)
    assert (figure.axes[0].lines[0].get_ydata() == curve["d2sigma"]).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda nd: nd.spectrum([10, 20]), "theta in degrees must be one number"),
        (lambda nd: nd.spectrum(np.nan), "from 0 to 180"),
        (lambda nd: nd.spectrum(10, "d"), 'particle must be "n" or "p"'),
        (lambda nd: nd.spectrum(10, beam="p"), 'beam of nd must be "n" or "d"'),
        (lambda nd: nd.spectrum(10, energies=[-1]), "none negative"),
        (lambda nd: nd.spectrum(10, resolution=-1), "resolution"),
        (lambda nd: nd.events(0), "number of events"),
        (lambda nd: nd.events(2.5), "whole number"),
        (lambda nd: nd.events(5, seed=-1), "seed"),
    ],
)
def test_bad_requests_are_named(nd, call, cause):
    with pytest.raises(hpcags.InputError, match=cause):
        call(nd)


@pytest.mark.parametrize(
    ("package", "words"),
    [
        ("pyhepmc", "events a.h5 -n 1 -o a.hepmc"),
        ("endf-parserpy", "endf a.h5 --base a.endf -o b.endf"),
    ],
)
def test_a_missing_library_is_named_before_any_work(monkeypatch, tmp_path, capsys, package, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, package.replace("-", "_"), None)
    assert main(words.split()) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert f"pip install {package}" in line
