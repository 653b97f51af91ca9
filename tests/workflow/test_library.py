"""`hpcags.solve` and `hpcags.load`."""

import dataclasses
import os
import tempfile

import numpy as np
import pytest

import hpcags
from hpcags.input.settings import read_settings
from hpcags.interactions.models import built_in
from hpcags.parallel.world import World
from hpcags.results.result import DISTRIBUTIONS, TOTALS
from hpcags.results.summary import with_error
from hpcags.system import NEUTRON, PROTON
from hpcags.workflow import coordinator
from hpcags.workflow.jobs import Collision
from hpcags.workflow.run import Run
from hpcags.workflow.solver import ScatteringSolver


def tables(model="mt13", energies=14.1, **basis):
    return {
        "interaction": {"model": model},
        "basis": {"i_max": "S", "j_max": 1.5, **basis},
        "scattering": {"energies": energies},
        "mesh": {"preset": "coarse"},
    }


def assert_same_s(first, second):
    for energy, other in zip(first.energies, second.energies, strict=True):
        for one, two in zip(energy.blocks, other.blocks, strict=True):
            assert np.abs(one.s_matrix - two.s_matrix).max() < 1e-6


def test_solve_and_load_give_the_same_and_no_file_is_left(small, undisturbed, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(small.parent))
    solved, loaded = hpcags.solve(small), hpcags.load(undisturbed)
    assert os.listdir() == ["in.toml"]
    assert type(solved) is type(loaded) and solved.input == loaded.input
    assert solved.run.keys() == loaded.run.keys()
    for one, other in zip(solved.energies, loaded.energies, strict=True):
        assert one.kinematics == other.kinematics and one.meshes.keys() == other.meshes.keys()
        for name in (*TOTALS, *DISTRIBUTIONS, "theta_cm"):
            assert getattr(one, name) == pytest.approx(getattr(other, name), abs=1e-9)
        for block, stored in zip(one.blocks, other.blocks, strict=True):
            expected, found = dataclasses.asdict(block), dataclasses.asdict(stored)
            assert expected.pop("diagnostics").keys() == found.pop("diagnostics").keys()
            np.testing.assert_equal(found, expected)
    assert loaded.at(14.1).blocks[0].breakup is not None


def test_the_stored_input_can_be_solved_again(undisturbed):
    loaded = hpcags.load(undisturbed)
    assert_same_s(hpcags.solve(loaded.input), loaded)
    with pytest.raises(hpcags.InputError, match="nearest is 14.1"):
        loaded.at(14)


def test_an_object_serves_as_the_force():
    force = built_in("mt13")

    class Own:
        hbar2_over_m, p_max, matrix = force.hbar2_over_m, force.p_max, force.matrix

    result = hpcags.solve(tables(Own(), np.array([14.1])))
    assert result.input["interaction"]["model"] == "python:Own"
    assert_same_s(result, hpcags.solve(tables()))


def test_importing_starts_nothing_and_one_process_needs_no_mpi_or_scipy(programs):
    code = (
        "import sys, hpcags; assert 'numpy' not in sys.modules\n"
        f"hpcags.solve({tables(energies=0.01, j_max='auto')}, output='out.h5')\n"
        "assert not {'mpi4py.MPI', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    job = programs.python("-c", code)
    assert (job.returncode, job.stdout, job.stderr) == (0, "", "")


@pytest.mark.parametrize("e_lab", [0.001, 42])
def test_auto_converges_the_backward_angles(e_lab):
    auto = hpcags.solve(tables(energies=e_lab, j_max="auto")).energies[0]
    more = hpcags.solve(tables(energies=e_lab, j_max=auto.j_max + 4)).energies[0]
    assert auto.dsigma == pytest.approx(more.dsigma, rel=1.5e-4)
    fewer = dataclasses.replace(auto, blocks=auto.blocks[:-8] or auto.blocks[:2])
    assert fewer.observables(auto.theta_cm)["dsigma"] != pytest.approx(more.dsigma, rel=1.5e-4)


def test_auto_goes_on_after_too_low_a_first_attempt(monkeypatch, tmp_path):
    usual = hpcags.solve(tables(energies=[0.01, 3], j_max="auto"))
    monkeypatch.setattr("hpcags.workflow.calculation.first_two_j", lambda *_: 3)
    raised = hpcags.solve(tables(energies=[0.01, 3], j_max="auto"), output=tmp_path / "out.h5")
    for one, other in zip(usual.energies, raised.energies, strict=True):
        assert one.dsigma == pytest.approx(other.dsigma, rel=2e-4)


def test_auto_warns_at_the_limit_of_j(monkeypatch):
    monkeypatch.setattr("hpcags.workflow.calculation.first_two_j", lambda *_: 3)
    monkeypatch.setattr("hpcags.workflow.partial_waves.MAX_TWO_J", 5)
    monkeypatch.setattr(coordinator, "MAX_TWO_J", 5)
    result = hpcags.solve(tables(energies=3, j_max="auto"))
    assert result.energies[0].j_max == 2.5 and "limit" in result.warnings[0]


def test_a_j_max_that_is_far_too_low_is_warned_of(tmp_path, caplog):
    """A central force has no analysing power, but with J <= 3/2 it seems to reach -0.6."""
    energies = [14.1, 42, 20, 30]
    result = hpcags.solve(tables(energies=energies), output=tmp_path / "out.h5")
    assert result.at(14.1).ay.min() < -0.5
    first, second, rest = result.warnings
    assert (
        "at 14.1 MeV the cut j_max = 3/2 is far from converged" in first and "at 42 MeV" in second
    )
    assert "2 more energies, 20 to 30 MeV" in rest
    assert all(caplog.text.count(warning) == 1 for warning in result.warnings)
    assert hpcags.solve(tables()).warnings == [first]
    assert hpcags.solve(tables(j_max=12.5)).warnings == []


def test_load_opens_an_emulator_which_show_refuses(tmp_path, command):
    settings = tables(energies=2, j_max=0.5, l_max=0) | {"three_nucleon": {"model": "urbana-ix"}}
    trained = hpcags.emulate(settings, {"repulsion": (0.004, 0.005)}, output=tmp_path / "e.h5")
    found, expected = (
        one(repulsion=0.0047).at(2) for one in (hpcags.load(tmp_path / "e.h5"), trained)
    )
    assert found.sigma_total == expected.sigma_total
    refused = command("show", tmp_path / "e.h5")
    assert refused.returncode == 2 and "is an emulator" in refused.stderr


@pytest.mark.parametrize("key", ["energies", "deuteron_energies"])
def test_a_list_that_looks_like_a_range_is_solved_with_a_warning(key):
    result = hpcags.solve({**tables(j_max=0.5), "scattering": {key: [1, 5, 1]}})
    assert len(result.energies) == 3 and f'write {key} = "1:5:1"' in result.warnings[0]
    with pytest.raises(hpcags.InputError, match="takes one energy"):
        result.at([1, 5])


def test_new_diagnostics_come_after_the_released_columns():
    released = """e_lab j parity asymmetry bytes kernel_bytes kernel_flops messages residual
        seconds_box seconds_breakup seconds_driving seconds_kernel seconds_mpi seconds_tables
        seconds_total steps unknowns z_condition z_shift"""
    columns = list(hpcags.solve(tables(energies=1, j_max=0.5)).table("diagnostics"))
    assert columns[: len(released.split())] == released.split()


@pytest.mark.parametrize(
    ("value", "error", "style", "text"),
    [
        (86.948, 0.16, ".3f", "86.948 +- 0.160"),
        (0.1, 2e-9, ".5f", "0.10000 +- 0.00001"),
        (1234.5678, 0.0, "#.6g", "1234.57 +- 0.00"),
        (1.5e9, 3e5, "#.6g", "1.50000e+09 +- 3.0e+05"),
    ],
)
def test_an_error_is_printed_like_its_value(value, error, style, text):
    assert with_error(value, error, style) == text


def test_one_run_takes_both_projectiles_and_saves_its_steps(tmp_path):
    settings, calls = read_settings(tables(j_max=0.5), need_energies=False), []
    collisions = [Collision(PROTON, 2.0), Collision(NEUTRON, 2.0)]

    def attempt(wall_time):
        run = Run(World(), settings, ScatteringSolver(), collisions, wall_time=wall_time)
        with run.working_on(tmp_path / "out"):
            run.step("count", lambda: calls.append(1) or {"one": np.ones(1)})
            solved = run.solve()
            return [solved.energy_result(index) for index in range(2)], solved.blocks_solved

    with pytest.raises(hpcags.HpcagsError, match="1 block saved"):
        attempt(0)
    energies, blocks = attempt(None)
    assert (len(calls), blocks) == (1, 3) and not list(tmp_path.iterdir())
    for energy, name in zip(energies, "pn", strict=True):
        alone = hpcags.solve(
            tables(energies=2, j_max=0.5), overrides=f"scattering.projectile={name}"
        )
        assert energy.dsigma == pytest.approx(alone.energies[0].dsigma, rel=1e-9)


def test_a_caller_s_floating_point_traps_do_not_reach_the_solver(small_input):
    with np.errstate(all="raise"):
        hpcags.solve(small_input)
        assert np.geterr()["under"] == "raise"


def test_the_fall_back_to_numpy_is_never_silent(small_input, monkeypatch, caplog):
    monkeypatch.setattr("hpcags.threebody.kernel.compiled._library", lambda: "it was not built")
    monkeypatch.delenv("HPCAGS_KERNEL", raising=False)
    hpcags.solve(small_input, dry_run=True)
    assert "NumPy" in caplog.text and "NumPy" in hpcags.solve(small_input).warnings[0]


def test_a_cut_in_l_ends_the_series():
    blocks = hpcags.solve(tables(j_max="auto", l_max=0)).energies[0].blocks
    assert [(block.two_j, block.parity) for block in blocks] == [(1, 1), (3, 1)]


def test_each_part_of_the_error_is_the_distance_to_the_solution_without_that_cut():
    energy = hpcags.solve(tables(), estimate_errors=True).energies[0]
    finer = hpcags.solve({**tables(), "mesh": {"preset": "default"}}).energies[0]
    uncut = hpcags.solve(tables(j_max=20.5)).energies[0]
    budget = {source: part["dsigma"] for source, part in energy.error_budget.items()}
    assert budget["mesh"] == pytest.approx(abs(energy.dsigma - finer.dsigma), abs=1e-9)
    assert budget["total_j"] == pytest.approx(abs(energy.dsigma - uncut.dsigma), abs=1e-3)
    assert not budget["pair_waves"].any()  # the force has no others
    assert energy.errors["dsigma"] == pytest.approx(sum(budget.values()))
    assert 0 < energy.error_budget["mesh"]["sigma_total"] < 0.03 * energy.sigma_total
    assert finer.errors is finer.error_budget is finer.second_mesh is None
    assert energy.with_angles([90]).errors["dsigma"] == pytest.approx(energy.errors["dsigma"][90])


def test_a_dry_run_counts_the_result_that_every_rank_will_hold(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcags.workflow.resources.resident_memory", lambda: 0)
    many = tables(energies=[10, 20, 30], j_max=3.5)
    held, written = (hpcags.solve(many, dry_run=True, load=load) for load in (True, False))
    assert held.problem is None and "memory per rank" in repr(held)
    result = hpcags.solve(many, output=tmp_path / "out.h5")
    assert held.file_size == pytest.approx((tmp_path / "out.h5").stat().st_size, rel=0.3)
    size = sum(block.breakup.values.nbytes for one in result.energies for block in one.blocks)
    assert size / 2 < held.memory_per_rank - written.memory_per_rank < 2 * size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wall_time": 10}, "output="),
        ({"load": False}, "output="),
        ({"wall_time": "1:00:00"}, "seconds"),
        ({"groups": 1.5}, "whole number"),
        ({"energy_index": "0"}, "from 0 to 0"),
    ],
)
def test_a_bad_option_or_one_that_would_lose_the_work_is_refused(options, message):
    with pytest.raises(hpcags.InputError, match=message):
        hpcags.solve(tables(), **options)


@pytest.mark.mpi
def test_every_rank_gets_the_result_of_one_rank(monkeypatch):
    from mpi4py import MPI

    monkeypatch.setattr("hpcags.workflow.stores.MESSAGE_BYTES", 2000)  # several turns
    alone = hpcags.solve(tables(energies=[2, 14.1]), MPI.COMM_SELF)
    together = hpcags.solve(tables(energies=[2, 14.1]))
    assert len(together.run["group"]) == MPI.COMM_WORLD.size
    assert_same_s(together, alone)


@pytest.mark.mpi
def test_more_ranks_than_blocks(mpi_tmp_path):
    from mpi4py import MPI

    single = tables(j_max=0.5, l_max=0)
    stored = hpcags.solve(single, MPI.COMM_WORLD, output=mpi_tmp_path / "out.h5")
    assert len(stored.energies[0].blocks) == 1
    assert_same_s(stored, hpcags.solve(single, MPI.COMM_SELF))


@pytest.mark.mpi(min_size=2)
def test_ranks_with_different_inputs_are_told_so_and_can_go_on():
    from mpi4py import MPI

    with pytest.raises(hpcags.InputError, match="different inputs"):
        hpcags.solve(tables(energies=1 + MPI.COMM_WORLD.rank))
    with pytest.raises(hpcags.InputError, match="energies"):
        hpcags.solve(tables(energies=1 - MPI.COMM_WORLD.rank))
    assert hpcags.solve(tables(energies=1)).at(1).sigma_total > 0


@pytest.mark.parametrize(
    ("preset", "e_lab", "message"), [("paper", 0.1, "below 1 MeV"), ("default", 250, "above 200")]
)
def test_an_energy_outside_a_mesh_s_range_is_warned_of(preset, e_lab, message):
    settings = {
        "interaction": {"model": "mt13"},
        "basis": {"j_max": 0.5},
        "scattering": {"energies": e_lab},
        "mesh": {"preset": preset},
    }
    assert any(message in warning for warning in hpcags.solve(settings).warnings)
