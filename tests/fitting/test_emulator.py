"""The emulator against full solutions, and its calls and its file."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcags
from hpcags.emulator.reduced_block import Amplitudes, BlockStack
from hpcags.observables.amplitude import elastic_amplitude
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS

TOTALS = ("sigma_total", "sigma_elastic", "sigma_breakup")
POINT = {"c_d": -2.9, "c_e": 0.63}  # no candidate of the training


def assert_agrees(emulated, solved):
    """To 0.02 % and 2e-4, and within three times an estimate that is itself of that order."""
    assert emulated.dsigma == pytest.approx(solved.dsigma, rel=2e-4)
    for name in ANALYSING_POWERS:
        assert getattr(emulated, name) == pytest.approx(getattr(solved, name), abs=2e-4)
        assert emulated.errors[name].max() < 1e-3
    for name in (*TOTALS, *DISTRIBUTIONS):
        value, truth = np.nan_to_num([getattr(emulated, name), getattr(solved, name)])
        assert np.all(abs(value - truth) <= 3 * emulated.errors[name] + 1e-12), name
    for one, other in zip(emulated.blocks, solved.blocks, strict=True):
        assert one.channels == other.channels
        assert one.s_matrix == pytest.approx(other.s_matrix, abs=2e-4)


def assert_slopes(evaluate, derivatives, names, step, tolerance):
    above, below = evaluate(step), evaluate(-step)
    for name in names:
        values = np.nan_to_num([getattr(above, name), getattr(below, name)])
        slope = (values[0] - values[1]) / (2 * step)
        assert derivatives[name] == pytest.approx(slope, abs=tolerance * np.max(abs(slope))), name


@pytest.fixture(scope="module")
def proton_emulator(settings_with):
    settings = settings_with(scattering={"projectile": "p", "energies": [1.0, 10.0]})
    settings["interaction"], settings["three_nucleon"] = {"model": "av18"}, {"model": "urbana-ix"}
    return settings, hpcags.emulate(settings, {"two_pion": (-0.05, 0)})


def test_nd_below_and_above_breakup(emulator, settings_with):
    solved, emulated = hpcags.solve(settings_with(three_nucleon=POINT)), emulator(**POINT)
    assert emulated.input == solved.input
    for energy in solved.energies:
        assert_agrees(emulated.at(energy.e_lab), energy)
    assert abs(emulator().at(2).dsigma / solved.at(2).dsigma - 1).max() > 0.02  # they do matter


def test_pd_with_urbana(proton_emulator):
    settings, emulator = proton_emulator
    solved = hpcags.solve(settings, overrides=["three_nucleon.two_pion=-0.041"])
    for one, other in zip(emulator(two_pion=-0.041).energies, solved.energies, strict=True):
        assert_agrees(one, other)
        assert one.dsigma[0] == one.sigma_total == np.inf and one.errors["dsigma"][0] == 0


def test_blocks_beyond_the_force_and_an_automatic_j_max(settings_with):
    settings = settings_with(basis={"j_max": "auto"}, scattering={"energies": [1.0]})
    settings["interaction"]["model"] = "sms"
    emulator = hpcags.emulate(settings, {"c_d": (-4, 6)})
    assert len(emulator.models[0].reduced) < len(emulator.models[0].blocks)
    solved = hpcags.solve(settings, overrides=["three_nucleon.c_d=4.4"])
    assert_agrees(emulator(c_d=4.4).energies[0], solved.energies[0])


@pytest.mark.parametrize("projectile", "np")
def test_the_higher_waves_follow_the_constants(settings_with, projectile, tmp_path):
    basis = {"i_max": 1, "higher_waves": True, "j_max": 0.5}
    settings = settings_with(basis=basis, scattering={"projectile": projectile, "energies": [14.1]})
    hpcags.emulate(settings, {"c_e": (-1, 1)}, output=tmp_path / "e.h5")
    emulator = hpcags.load_emulator(tmp_path / "e.h5")
    energy = emulator(c_e=0.9).at(14.1)
    solved = hpcags.solve(settings, overrides=["three_nucleon.c_e=0.9"]).at(14.1)
    assert_agrees(energy, solved)
    assert energy.pair_waves == solved.pair_waves and solved.pair_waves.first_order > 1
    slopes = energy.derivatives["c_e"]
    assert_slopes(lambda h: emulator(c_e=0.9 + h).at(14.1), slopes, ["dsigma", "ay"], 1e-4, 1e-6)


def test_many_constants_take_two_solutions_each_at_most(small, tmp_path):
    settings = small(scattering={"energies": [5.0], "angles": "0:180:20"})
    ranges = {"repulsion": (0.004, 0.005)} | {f"e{k}": (-0.3, 0.3) for k in (0, 1, 2, 4, 10)}
    hpcags.emulate(settings, ranges, output=tmp_path / "e.h5")
    emulator = hpcags.load_emulator(tmp_path / "e.h5")
    assert max(block.snapshots for block in emulator.models[0].reduced.values()) <= 14
    point = dict(zip(ranges, [0.0042, -0.25, 0.1, 0.28, -0.2, 0.15], strict=True))
    settings["three_nucleon"] |= point
    energy, solved = emulator(**point).at(5), hpcags.solve(settings).at(5)
    assert abs(emulator().at(5).dsigma / solved.dsigma - 1).max() > 0.05  # they do matter
    assert np.all(abs(energy.dsigma - solved.dsigma) < energy.errors["dsigma"])
    assert np.all(energy.errors["dsigma"] < 0.01 * energy.dsigma)
    slopes, moved = energy.derivatives["e4"], lambda h: emulator(**point | {"e4": h - 0.2}).at(5)
    assert_slopes(moved, slopes, ["dsigma"], 1e-4, 1e-5)


def test_the_estimate_grows_with_the_error_outside_the_range(settings_with):
    settings = settings_with(basis={"j_max": 0.5}, scattering={"energies": [2.0]})
    emulator = hpcags.emulate(settings, {"c_e": (-0.02, 0.02)})
    with pytest.warns(UserWarning, match="c_e = 1.5 lies outside") as caught:
        result = emulator(c_e=1.5)
    assert caught[0].filename == __file__ and "outside" in result.warnings[-1]
    solved = hpcags.solve(settings, overrides=["three_nucleon.c_e=1.5"])
    error = abs(result.at(2).dsigma - solved.at(2).dsigma)
    assert error.max() > 3 * emulator(c_e=0).at(2).errors["dsigma"].max()
    assert np.all(error < 3 * result.at(2).errors["dsigma"])


def test_the_estimate_is_twice_the_relative_error_of_the_amplitude(emulator):
    """Each element of S is moved by its share of the block's error, through `solve`'s amplitude."""
    energy, model = emulator(**POINT).at(14.1), emulator.models[1]
    blocks = list(model.reduced.values())
    point = emulator.varied.points(np.array([list(POINT.values())]))
    errors = Amplitudes(BlockStack(blocks), point).errors()[0] * 2 * blocks[0].phase_space / 3
    amplitude, variance = energy.amplitude(energy.theta_cm), 0
    for place, error in enumerate(errors):
        block = energy.blocks[place]
        for row, column in zip(*np.triu_indices(len(block.channels)), strict=True):
            s_matrix, moved = block.s_matrix.copy(), list(energy.blocks)
            s_matrix[row, column] = s_matrix[column, row] = s_matrix[row, column] + error
            moved[place] = replace(block, s_matrix=s_matrix)
            change = elastic_amplitude(moved, energy.kinematics, energy.theta_cm) - amplitude
            variance += (abs(change) ** 2).sum(axis=(1, 2))
    share = 2 * np.sqrt(variance / (abs(amplitude) ** 2).sum(axis=(1, 2)))
    assert energy.errors["t20"] == pytest.approx(share, rel=1e-6)
    assert energy.errors["dsigma"] == pytest.approx(share * energy.dsigma, rel=1e-6)


def test_derivatives_are_those_of_full_solutions(emulator, settings_with):
    def solve(step):
        force, energies = POINT | {"c_e": POINT["c_e"] + step}, {"energies": [14.1]}
        changes = {"three_nucleon": force, "scattering": energies, "mesh": {"tolerance": 1e-3}}
        return hpcags.solve(settings_with(**changes)).energies[0]

    derivatives = emulator(**POINT).at(14.1).derivatives["c_e"]
    assert_slopes(solve, derivatives, (*TOTALS, *DISTRIBUTIONS), 0.03, 5e-3)


def test_derivatives_are_exact_for_the_emulator_itself(emulator, proton_emulator):
    protons, names = proton_emulator[1], (*TOTALS, *DISTRIBUTIONS)
    derivatives = protons(two_pion=-0.01).at(10).derivatives["two_pion"]
    assert_slopes(lambda h: protons(two_pion=h - 0.01).at(10), derivatives, names, 1e-6, 1e-6)
    derivatives = emulator(c_d=3).at(2).derivatives["c_d"]
    assert_slopes(lambda h: emulator(c_d=3 + h).at(2), derivatives, names, 1e-3, 1e-6)
    triton = emulator.triton(c_d=3)
    assert_slopes(
        lambda h: emulator.triton(c_d=3 + h), triton.derivatives["c_d"], triton.errors, 1e-2, 1e-4
    )


def assert_nucleus(emulated, solved):
    assert emulated.errors["binding_energy"] < 5e-4
    for name, error in emulated.errors.items():
        assert abs(getattr(emulated, name) - getattr(solved, name)) < 3 * error < 0.01, name


def test_the_triton_and_the_nd_lengths(emulator, settings_with):
    solved = hpcags.triton(settings_with(three_nucleon=POINT))
    assert_nucleus(emulator.triton(**POINT), solved)
    many = emulator.triton(c_d=POINT["c_d"], c_e=[[0, POINT["c_e"]]]).binding_energy
    assert many.shape == (1, 2) and many[0, 1] == pytest.approx(solved.binding_energy, abs=5e-4)


def test_helion_and_the_pd_lengths():
    settings = {
        "interaction": {"model": "mt13"},
        "three_nucleon": {"model": "urbana-ix", "repulsion": 0.0043},
        "basis": {"i_max": "S"},
        "mesh": {"preset": "coarse", "tolerance": 4e-3},  # the default's
    }
    emulator = hpcags.emulate(settings, {"repulsion": (0.004, 0.005)}, helion=True)
    assert_nucleus(emulator.helion(), hpcags.helion(settings))
    with pytest.raises(hpcags.InputError, match=r"no scattering energies; call its \.helion"):
        emulator()


def test_a_deeper_state_within_the_range_is_reported(emulator, settings_with, monkeypatch):
    """At c_e = 5 `triton` finds a state at 91 MeV."""
    monkeypatch.setattr("hpcags.emulator.nucleus_training._MOST_MOMENTA", 2)
    settings = settings_with() | {"scattering": {}}
    wide = hpcags.calibrate(settings, {"c_e": (-5, 5)}, triton=8.48)
    assert "a second state lies below the triton" in wide.warnings[0]
    assert all("j_max = 3/2 is far from converged" in one for one in emulator.warnings)
    assert len(emulator.warnings) == 2


def test_the_fast_observables_are_those_of_the_s_matrices(emulator, proton_emulator):
    angles = [0, 0.3, 47.1, 133, 180]
    for result in (emulator(**POINT, angles=angles), proton_emulator[1](angles=angles)):
        for energy in result.energies:
            for name, values in energy.observables(angles).items():
                assert getattr(energy, name) == pytest.approx(values, rel=1e-10, abs=1e-12)


def test_arrays_are_broadcast(emulator):
    c_d, c_e = np.linspace(-4, 6, 7)[:, None], [-1, 0.2, 1]
    samples, single = emulator(c_d=c_d, c_e=c_e), emulator(c_d=6, c_e=0.2).at(14.1)
    energy = samples.at(14.1)
    assert energy.t21.shape == (7, 3, 19) and energy.sigma_total.shape == (7, 3)
    for name in ("sigma_breakup", "dsigma", "t21"):
        assert getattr(energy, name)[6, 1] == pytest.approx(getattr(single, name))
        assert energy.errors[name][6, 1] == pytest.approx(single.errors[name], rel=1e-4)
        assert energy.derivatives["c_e"][name][6, 1] == pytest.approx(
            single.derivatives["c_e"][name]
        )
    assert len(samples) == 7 and samples[6, 1].parameters == {"c_d": 6, "c_e": 0.2}
    assert energy.observables([90])["ay"][6, 1] == pytest.approx([single.ay[9]])


def test_a_result_serves_like_one_from_solve(emulator, tmp_path):
    result = pickle.loads(pickle.dumps(emulator))(**POINT)
    assert "+-" in repr(result) and result.table("eigenphases")["phase"].size == 20
    assert result.with_angles([30]).at(2).errors["ay"] == pytest.approx(
        [result.at(2).errors["ay"][3]]
    )
    (tmp_path / "data.csv").write_text("E,theta,dsigma,error\n14.1,90,20,1\n")
    assert hpcags.compare(result, tmp_path / "data.csv").sets[0].theory == pytest.approx(
        [result.at(14.1).dsigma[9]]
    )
    with pytest.raises(hpcags.InputError, match="no breakup amplitudes"):
        result.at(14.1).fivefold(40, 40, 180)


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"c3": -3}, "varies c_d and c_e, but not c3"),
        ({"c_d": [1, 2], "c_e": [0, 0, 0]}, "arrays of one shape"),
        ({"c_d": "1"}, "real numbers"),
        ({"c_d": 1j}, "real numbers"),
        ({"c_e": np.nan}, "finite"),
        ({"angles": [190]}, "0 to 180"),
    ],
)
def test_bad_calls(emulator, constants, message):
    with pytest.raises(hpcags.InputError, match=message):
        emulator(**constants)


def test_a_stored_file_of_format_1_loads_without_mpi(programs):
    """Written by `hpcags emulate` for the input that it holds; the values are those it gave."""
    code = (
        "import sys; sys.modules['mpi4py'] = None\n"
        "import hpcags\n"
        "emulator = hpcags.load(sys.argv[1])\n"
        "triton = emulator.triton(c_e=0.1)\n"
        "print(emulator(c_e=0.1, angles=90).at(10).dsigma[0], triton.binding_energy)\n"
        "print(triton.doublet_scattering_length)"
    )
    job = programs.python("-c", code, Path(__file__).with_name("emulator-1.h5"))
    assert job.returncode == 0, job.stderr
    assert list(map(float, job.stdout.split())) == pytest.approx(
        [10.9929293, 8.35090853, 0.709024507], rel=1e-7
    )


def test_a_file_that_is_damaged_or_newer_is_refused(emulator_path, tmp_path):
    path, content = tmp_path / "copy.h5", bytearray(emulator_path.read_bytes())
    content[len(content) // 2] ^= 1
    for damaged in (content, content[: len(content) // 2], b"no HDF5"):
        path.write_bytes(damaged)
        with pytest.raises(hpcags.InputError, match="damaged"):
            hpcags.load_emulator(path)
    with h5py.File(emulator_path) as source, h5py.File(path, "w") as file:  # without the seal
        file.attrs.update(source.attrs)
        for name in source:
            source.copy(name, file)
    assert hpcags.load_emulator(path).energies == [2, 14.1]
    with h5py.File(path, "r+") as file:
        file["energies/0/reduced/0/form"][0, 0, 0] += 1e-9
    with pytest.raises(hpcags.InputError, match="form does not match its checksum"):
        hpcags.load_emulator(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(hpcags.InputError, match="version 3, which is newer"):
        hpcags.load_emulator(path)
    shutil.copy(Path(__file__).parents[1] / "results/version-1.h5", path)
    with pytest.raises(hpcags.InputError, match="not an emulator"):
        hpcags.load_emulator(path)
