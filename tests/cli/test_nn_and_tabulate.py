import json

import numpy as np
import pytest

import hpcags
from hpcags.interactions.models import built_in
from hpcags.twobody.deuteron import solve_deuteron

PWA93_COLUMNS = (
    "Tlab,1S0,3P0,1P1,3P1,3S1,3D1,eps1,1D2,3D2,3P2,3F2,eps2,1F3,3F3,3D3,3G3,eps3,"
    "1G4,3G4,3F4,3H4,eps4"
)


@pytest.fixture(scope="module")
def run(module_programs):
    folder = module_programs.folder
    (folder / "in.toml").write_text('[interaction]\nmodel = "n2lo-opt"\n[basis]\ni_max = 1\n')
    (folder / "table.toml").write_text('[interaction]\nmodel = "table"\nfile = "v.csv"\n')
    written = module_programs.hpcags("tabulate", "in.toml", "-o", "v.csv", "--points", "40")
    assert written.returncode == 0, written.stderr
    return lambda line: module_programs.hpcags(*line.split())


@pytest.fixture(scope="module")
def summary(run):
    return json.loads(run("nn in.toml --json").stdout)


def test_json_has_the_rows_of_pwa93(summary):
    rows = summary["phase_shifts"]
    assert ",".join(rows[0]) == PWA93_COLUMNS
    assert [row["Tlab"] for row in rows] == [1, 5, 10, 25, 50, 100, 150, 200, 250, 300, 350]
    # Computed from the matrix elements of the authors' program.
    assert summary["deuteron"]["binding_energy"] == pytest.approx(2.224586, abs=2e-6)
    assert summary["deuteron"]["d_state_percent"] == pytest.approx(4.0458, abs=1e-4)
    assert rows[5]["eps2"] == pytest.approx(-2.5928, abs=2e-4)
    assert summary["phase_shifts_nn"][5]["1S0"] == pytest.approx(24.4270, abs=2e-4)
    assert summary["phase_shifts_pp"][5]["1S0"] == pytest.approx(24.7910, abs=2e-4)
    [protons] = summary["effective_range_pp"]
    assert protons["scattering_length"] == pytest.approx(-7.8167, abs=1e-4)
    assert not summary["warnings"]


def test_text_of_a_charge_independent_force_at_other_energies(run):
    text = run("nn in.toml --set interaction.model=mt13 --energies 2.5 1D1").stdout
    assert "2.23068" in text and "-23.582" in text and "\n     2.5 " in text
    assert "nn" not in text


def test_table_reads_back_with_the_waves_that_it_has(run, summary):
    copy = json.loads(run("nn table.toml --json --set basis.i_max=1 --energies 100").stdout)
    assert copy["deuteron"] == pytest.approx(summary["deuteron"], rel=1e-5)
    for key, count in (("phase_shifts", 8), ("phase_shifts_nn", 4), ("phase_shifts_pp", 4)):
        expected = dict(list(summary[key][5].items())[:count])
        assert copy[key] == [pytest.approx(expected, abs=1e-4)]


def test_table_gives_the_same_nd_cross_section(run, module_programs):
    def dsigma(**interaction):
        basis, scattering = {"i_max": 1, "j_max": 1.5}, {"energies": [10.0]}
        source = {"interaction": interaction, "basis": basis, "scattering": scattering}
        return hpcags.solve({**source, "mesh": {"preset": "coarse"}}).energies[0].dsigma

    copy = dsigma(model="table", file=str(module_programs.folder / "v.csv"))
    np.testing.assert_allclose(copy, dsigma(model="n2lo-opt"), rtol=1e-4)


def test_quark_born_kernels_are_renormalised_with_the_lines_in_their_header(run, module_programs):
    folder, quark = module_programs.folder, "--set interaction.model=quark --set basis.i_max=S+D"
    run(f"tabulate in.toml {quark} --set interaction.renormalise=false -o born.csv")
    lines = [line[2:] for line in (folder / "born.csv").read_text().splitlines()[2:5]]
    start = '[basis]\ni_max = "S+D"\n[interaction]\nmodel = "table"\nfile = "born.csv"\n'
    (folder / "born.toml").write_text(start + "\n".join(lines))
    expected = solve_deuteron(built_in("quark")).binding_energy
    for option in ("", "--energy-dependent"):
        found = json.loads(run(f"nn born.toml --json --energies 10 {option}").stdout)
        assert found["deuteron"]["binding_energy"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nn table.toml", "no rows for np 1D2"),
        ("nn in.toml --energies 0", "--energies"),
        ("nn in.toml --energies 1,5", "separate energies by blanks"),
        ("nn in.toml --energy-dependent", 'needs model = "quark"'),
        ("tabulate in.toml -o v.csv", "--overwrite"),
        ("tabulate in.toml -o w.csv --points 3", "--points"),
    ],
)
def test_bad_usage_exits_with_2(run, line, message):
    done = run(line)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
