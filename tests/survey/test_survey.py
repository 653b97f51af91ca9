"""`compare` with inputs. Every reference is a direct solution of the same small force."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.measurements.points import Measurement
from hpcags.survey import grid
from hpcags.survey.comparison import compare_sets

ANGLES = np.arange(5.0, 180, 10)
DENSE = np.linspace(2.7, 9.5, 60)  # MeV; across the threshold
CHECKED = [2.8, 3.33, 3.4, 3.57, 8.4]


def write(name, header, *columns, comments=""):
    rows = np.column_stack(np.broadcast_arrays(*columns))
    np.savetxt(name, rows, header=f"{comments}\n{header}".strip(), comments="")
    return name


def solve(projectile, energies, *changes):
    scattering = [f"scattering.projectile={projectile}", f"scattering.energies={list(energies)}"]
    return hpcags.solve("small.toml", overrides=[*scattering, *changes]).with_angles(ANGLES)


def stored(store="hpcags-survey"):
    return {path: path.stat().st_mtime_ns for path in Path(store).glob("*/*.h5")}


@pytest.fixture(scope="module")
def dense(folder):
    """Files with so many energies that the grid serves, and direct solutions at some of them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        direct = solve("n", CHECKED)
        Path("dense").mkdir()
        write("dense/total.dat", "E sigma_total error", DENSE, 1500, 500)
        for name in ("dsigma", "t20", "sigma_elastic", "sigma_breakup"):
            values = np.ravel([getattr(one, name) for one in direct.energies])
            if name.startswith("sigma"):
                write(f"dense/{name}.dat", f"E {name} error", CHECKED, values, 0.01)
            else:
                places = np.repeat(CHECKED, ANGLES.size), np.tile(ANGLES, len(CHECKED))
                write(f"dense/{name}.dat", f"E theta_cm {name} error", *places, values, 0.01)
        return hpcags.compare("small.toml", "dense")


def test_the_interpolated_theory_is_that_of_a_direct_solution(dense):
    *checked, total = dense.sets
    assert total.points == DENSE.size and dense.points == sum(s.value.size for s in dense.sets)
    for one in checked:
        within = {"abs": 3e-4} if one.quantity == "t20" else {"rel": 1e-3, "abs": 1e-9}
        assert one.theory == pytest.approx(one.value, **within), one.quantity
    solved = [one.e_lab for path in stored() for one in hpcags.load(path).energies]
    assert len(solved) < 16 and set(CHECKED) & set(solved) == {3.4}  # breakup at its threshold


def test_for_protons_the_coulomb_amplitude_is_exact():
    small = ("interaction.model=mt13", "basis.i_max=S", "basis.j_max=0.5")
    result = solve("p", [*grid.stencil("p", 0.45, "dsigma").nodes, 0.45], *small)
    angles, ones = np.array([0.5, 5, 20, 40, 90, 170]), np.ones(6)
    data = Measurement("", "", "dsigma", "d", 0.45 * ones, angles, ones, ones)
    (found,) = compare_sets([data], result.energies[:-1])
    exact = result.at(0.45).observables(angles)["dsigma"]
    assert found.theory == pytest.approx(exact, rel=5e-4)
    assert found.theory[0] == pytest.approx(exact[0], rel=1e-6)


@pytest.mark.parametrize("projectile, threshold", [("n", grid.THRESHOLD), ("p", 2.0), ("n", 6.0)])
def test_the_weights_are_exact_for_a_polynomial_and_amplify_no_step(projectile, threshold):
    nodes = np.array(grid.nodes(projectile, threshold))
    assert abs(nodes / threshold - 1).min() < 0.03 and nodes[-1] == 350
    for e_lab in np.geomspace(0.002, 349, 200):
        near, weights = grid.stencil(projectile, e_lab, "ay", threshold)
        x = np.arcsinh(np.sqrt([e_lab, *near]))
        assert weights @ x[1:] ** 5 == pytest.approx(x[0] ** 5, rel=1e-6, abs=1e-12)
        assert abs(np.cumsum(weights)).max() < 1.5  # the response to a step between any two nodes


def test_a_second_selection_solves_nothing_and_changes_no_value(dense):
    before = stored()
    again = hpcags.compare("small.toml", "dense", only="t20", energies=(8, 9))
    (t20,) = [one for one in dense.sets if one.quantity == "t20"]
    assert again.sets[0].theory.tolist() == t20.theory[-ANGLES.size :].tolist()
    assert stored() == before


def test_synthetic_data_give_a_chi_squared_of_one_a_point(dense):
    energies = [one for path in stored() for one in hpcags.load(path).energies]
    random, sets = np.random.default_rng(5), []
    (truth,) = [one for one in dense.sets if one.quantity == "dsigma"]
    for k in range(40):
        rows = slice(k % 5 * ANGLES.size, (k % 5 + 1) * ANGLES.size)
        exact = truth.value[rows]
        value = exact * (1 + 0.05 * random.normal() + 0.02 * random.normal(size=exact.size))
        points = (truth.e_lab[rows], ANGLES, value, 0.02 * exact)
        sets.append(Measurement(str(k), "", "dsigma", "n", *points, normalisation_error=0.05))
    found = compare_sets(sets, energies)
    assert all(one.counted for one in found)
    assert sum(one.chi2 for one in found) / 720 == pytest.approx(1, abs=3 * np.sqrt(2 / 720))


def test_the_report_adds_up_and_sums_up_its_messages(dense, capsys):
    shutil.copytree("dense", "many")
    for k in range(6):
        write(f"many/far{k}.dat", "E theta_cm ay error", 400 + k, 90, k / 10, 0.01)
    write("many/barns.dat", "E sigma_total error", [5, 6, 7], [1.5, 1.4, 1.3], 0.01)
    write(
        "many/scaled.dat",
        "E sigma_total error",
        [5, 6],
        [1400, 1350],
        5,
        comments="# normalisation error: 5 %",
    )
    words = ["compare", "small.toml", "--data", "many"]
    assert main([*words, "--json", "-o", "pulls.png"]) == 0
    printed = capsys.readouterr()
    whole = json.loads(printed.out)
    assert whole["chi2"] == pytest.approx(sum(s["chi2"] for s in whole["sets"] if s["counted"]))
    for table in (whole["observables"], whole["energies"]):
        assert sum(row["chi2"] for row in table) == pytest.approx(whole["chi2"])
        assert sum(row["points"] for row in table) == whole["points"] == dense.points + 2
    (far,) = [line for line in printed.err.splitlines() if "far0" in line]
    assert "6 sets" in far and "outside the theory's range" in far
    assert "not counted, 1 set (barns.dat): a gross misfit" in printed.err
    assert whole["sets"][0]["chi2"] > 1e9 and Path("pulls.png").stat().st_size
    assert main([*words, "--csv", "points", "--only", "scaled"]) == 0
    first, _ = csv.DictReader(capsys.readouterr().out.splitlines())
    (scaled,) = [one for one in whole["sets"] if one["name"] == "scaled.dat"]
    pull = (scaled["normalisation"] * scaled["theory"][0] - 1400) / 5
    assert (first["theta_cm"], float(first["pull"])) == ("", pytest.approx(pull))


def test_the_figure_has_each_counted_point_at_its_energy_and_angle(dense):
    pytest.importorskip("matplotlib")
    from hpcags.plotting.pulls import draw_pulls

    angular, _, integrated, _ = draw_pulls(None, [dense]).axes
    drawn = {tuple(point) for point in angular.collections[0].get_offsets().tolist()}
    assert drawn == {(e_lab, angle) for e_lab in CHECKED for angle in ANGLES}
    pulls = np.concatenate([one.pull for one in dense.sets if one.quantity.startswith("sigma")])
    assert sorted(integrated.collections[0].get_offsets()[:, 1]) == sorted(pulls)


def test_few_energies_are_solved_themselves_for_each_force_and_projectile(tmp_path, programs):
    force = 'interaction.model = "mt13"\nbasis = {i_max = "S", j_max = %s}\nmesh.preset = "coarse"'
    for name, j_max in (("a", 1.5), ("b", 0.5)):
        (tmp_path / f"{name}.toml").write_text(force % j_max)
    (tmp_path / "d.csv").write_text("reaction,E,theta_cm,dsigma,error\nnd,2,90,99,9\npd,1,90,130,9")
    words = ["compare", "a.toml", "b.toml", "--data", "d.csv", "--json"]
    stopped = programs.hpcags(*words, "--wall-time", "0:00:00")
    assert stopped.returncode == 75 and not stopped.stdout, stopped.stderr
    done = programs.hpcags(*words, ranks=2)
    assert done.returncode == 0 and "resuming" in done.stderr, done.stderr
    first, second = json.loads(done.stdout)["forces"]
    assert [one["label"][-11:] for one in (first, second)] == ["j_max = 1.5", "j_max = 0.5"]
    for one, e_lab in zip(first["sets"], (2, 1), strict=True):
        scattering = [f"scattering.projectile={one['projectile']}", f"scattering.energies={e_lab}"]
        direct = hpcags.solve(tmp_path / "a.toml", overrides=scattering).energies[0]
        assert one["theory"] == pytest.approx([direct.dsigma[90]], rel=1e-5)
    assert len(stored(tmp_path / "hpcags-survey")) == 4


def test_a_changed_potential_is_solved_again_and_damage_is_named(tmp_path):
    data = write(tmp_path / "d.dat", "E sigma_total error", [1], 2900, 10)

    def theory(depth, **options):
        force = hpcags.LocalForce(
            central=lambda r, s: -(depth if s else 40) * np.exp(-((r / 1.55) ** 2))
        )
        tables = {"interaction": {"model": force}, "basis": {"i_max": "S", "j_max": 0.5}}
        options = {"store": tmp_path / "store", "overrides": ["mesh.preset=coarse"]} | options
        return hpcags.compare(tables, data, **options).sets[0].theory[0]

    assert theory(67) != theory(67.2) == pytest.approx(theory(67.2, store=None))
    for path in stored(tmp_path / "store"):
        path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(hpcags.HpcagsError, match="Delete that file"):
        theory(67)


@pytest.mark.parametrize(
    "words, message",
    [
        ("small.toml result.h5", "all of one kind"),
        ("small.toml absent.toml", "absent.toml"),
        ("small.toml --tolerance 1", "belongs to a result"),
        ("result.h5 --set basis.i_max=2", "belong to an INPUT.toml"),
        ("small.toml -o pulls.doc", "must end in"),
        ("small.toml --store small.toml", "name another folder"),
        ("small.toml --only nobody", "no data set is named"),
    ],
)
def test_bad_requests_solve_nothing(words, message, capsys, tmp_path):
    data, before = write(tmp_path / "d.dat", "E sigma_total error", [77], 100, 10), stored()
    assert main(["compare", *words.split(), "--data", str(data)]) == 2
    assert message in capsys.readouterr().err and stored() == before
