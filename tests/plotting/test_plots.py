"""The choice of panels, what is drawn in them, and the commands plot, breakup and paper."""

import csv
import json
import os
import resource
import sys
from dataclasses import replace

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.errors import InputError
from hpcags.input.settings import read_settings
from hpcags.measurements.points import Measurement
from hpcags.plotting.labels import result_labels
from hpcags.plotting.panels import choose_panels
from hpcags.plotting.paper_table import TABLE_I, cross_section_minimum
from hpcags.plotting.quantities import AXIS_LABELS, distribution

pytest.importorskip("matplotlib.figure")


def points(quantity, energies, beam="n"):
    e_lab, ones = np.array(energies, dtype=float), np.ones(len(energies))
    angles = None if quantity.startswith("sigma") else 60 * ones
    return Measurement("sample", "Sample", quantity, beam, e_lab, angles, ones, ones / 10)


def layout(panels):
    return [(p.quantity, p.e_lab, [data.e_lab.tolist() for data in p.data]) for p in panels]


def test_data_choose_the_panels_and_the_rest_is_reported(result, caplog):
    data = [points("t20", [5.0025]), points("dsigma", [3.01, 3.01, 7, 9.9, 10.25, 14.6])]
    assert layout(choose_panels([result], data)) == [
        ("dsigma", 3, [[3.01, 3.01]]),
        ("dsigma", 10, [[9.9]]),
        ("t20", 5, [[5.0025]]),
    ]
    assert "2 of 6 dsigma points are not drawn, at 7, 14.6 MeV: no computed" in caplog.text
    assert "1 of 6 dsigma points are not drawn, at 10.25 MeV: a nearer energy" in caplog.text
    assert choose_panels([result], data, tolerance=4)[2].e_lab == 14.1


def test_data_that_match_nothing_are_not_moved(result, caplog):
    panels = choose_panels([result], [points("ay", [65])])
    assert layout(panels) == [("ay", e_lab, []) for e_lab in (3, 5, 10, 14.1)]
    assert "at 65 MeV" in caplog.text and "no measured point" in caplog.text


def test_flags_override_the_data(result, caplog):
    data = [points("ay", [10]), points("t22", [10])]
    panels = choose_panels([result], data, ["dsigma", "ay"])
    assert layout(panels) == [("dsigma", 10, []), ("ay", 10, [[10]])]
    assert "t22 are not drawn" in caplog.text
    assert [panel.e_lab for panel in choose_panels([result], data[:1], [], [3, 10])] == [3, 10]


def test_panels_without_data(result):
    quantities = [panel.quantity for panel in choose_panels([result], [])]
    assert quantities == 4 * ["dsigma"] + ["sigma_total", "sigma_elastic", "sigma_breakup"]
    assert layout(choose_panels([result], [], [], [10])) == [("dsigma", 10, [])]


def test_integrated_data_are_cut_to_the_curve_aloud(result, caplog):
    (panel,) = choose_panels([result], [points("sigma_total", [0.5, 4, 15, 90])])
    assert panel.data[0].e_lab.tolist() == [4, 15] and "at 0.5, 90 MeV" in caplog.text


def test_one_energy_over_many_data_gives_no_panel_without_a_curve_or_a_point(result, caplog):
    data = [points("ay", [10]), points("t20", [5]), points("sigma_total", [4, 12])]
    single = replace(result, energies=[result.at(10)])
    for panels in (choose_panels([single], data), choose_panels([result], data, [], [10])):
        assert layout(panels) == [("ay", 10, [[10]])]
    assert "2 of 2 sigma_total points are not drawn" in caplog.text
    assert layout(choose_panels([single], data[2:])) == [("sigma_total", None, [[4, 12]])]


def test_data_without_an_energy_need_a_single_one(result):
    data = [replace(points("ay", [1]), e_lab=None)]
    assert layout(choose_panels([result], data, [], [5])) == [("ay", 5, [[5]])]
    with pytest.raises(InputError, match="gives no energy"):
        choose_panels([result], data)


def test_every_quantity_has_values_and_a_label_that_renders(result):
    from matplotlib.mathtext import MathTextParser

    for name in ("dsigma", "ayd", "axz", "c_x_yz", "k_dd_xx_yy", "k_nd_y_y"):
        assert np.isfinite(distribution(result.at(10), name, np.array([0.0, 70.0]))).all()
        assert MathTextParser("path").parse(AXIS_LABELS[name]).width > 0


def test_overlaid_results_are_named_by_what_differs(result):
    other = replace(result, input=result.input | {"mesh": {"preset": "fine"}})
    labels = result_labels([result, other], ["a.h5", "b.h5"])
    assert labels == [f"Malfliet-Tjon I-III, preset = {name}" for name in ("coarse", "fine")]
    assert result_labels([result, result], ["a.h5", "b.h5"])[1].endswith("b.h5")
    sms = {"interaction": {"model": "sms", "order": "N4LO+", "cutoff": 450}}
    forces = [
        replace(result, input=sms | {"three_nucleon": {"model": "chiral", "cutoff": cutoff}})
        for cutoff in (450.0, 500.0)
    ]
    assert result_labels(forces, "ab")[0] == "SMS N4LO+ 450 + chiral 3NF, cutoff = 450"


def test_the_figure_holds_the_curve_the_points_and_plain_labels(stored, result, drawn, tmp_path):
    label = r"_a $\bad{ & $5"
    table = f"# label: {label}\nE_d,theta_cm,dsigma (b/sr),error\n20.4,60,0.09,0.002\n"
    (tmp_path / "d.csv").write_text(table)
    words = [stored, stored, "--data", "d.csv", "--label", label, "--label", "B", "-o", "f.png"]
    assert main(["plot", *map(str, words)]) == 0
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    (figure,) = drawn
    (axes,) = figure.axes
    assert axes.lines[0].get_ydata()[::2] == pytest.approx(result.at(10).dsigma)
    marks, _, (bars,) = axes.containers[0]
    assert marks.get_markerfacecolor() == "white" and "Coulomb" in figure.texts[0].get_text()
    assert bars.get_segments()[0] == pytest.approx(np.array([[60, 88], [60, 92]]))
    assert axes.get_legend().get_texts()[0].get_text() == f"{label} (dp, 10.21 MeV)"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [label, "B"]


def test_the_breakup_curve_passes_through_the_results_and_its_threshold(stored, result, drawn):
    assert main(["plot", str(stored), "--observable", "SIGMA_breakup", "-o", "f.pdf"]) == 0
    energies, values = drawn[0].axes[0].lines[0].get_data()
    assert not values[energies < 3.34].any()
    assert np.interp(10, energies, values) == pytest.approx(result.at(10).sigma_breakup, rel=1e-4)


@pytest.mark.parametrize(
    "words, message",
    [
        ("plot -o f.doc", "must end in"),
        ("plot -o nowhere/f.png", "no folder"),
        ("plot -o f.png --data absent.csv", "does not exist"),
        ("plot -o f.png --observable dsgima", "did you mean dsigma"),
        ("plot -o f.png --observable qqq", "a spin coefficient such as c_y_y"),
        ("plot -o f.png --observable k_nn_y_x", "did you mean k_nn_"),
        ("plot -o f.png --observable 2S3/2", "no wave 2S3/2"),
        ("plot -o f.png --angle 190", "from 0 to 180"),
        ("plot -o f.png --angle 90 --energy 10", "not both"),
        (r"plot -o f.png --energy 10 --math --label $\bad$", "mathematics in the label"),
        ("breakup --theta1 40 --energy 10", "--theta2 and --phi12"),
        ("breakup --theta1 40 --energy 10 -o f.png", "--theta2 and --phi12"),
        ("breakup --theta1 40 --theta2 40 --phi12 180 --energy 10 --observable ay", "add -o"),
        ("breakup --theta1 40 --theta2 40 --phi12 0 --energy 10 --observable ap -o f.png", "ap"),
        ("plot -o f.png --energy 11", "was not solved"),
        ("plot -o f.png --energy nan", "was not solved"),
        ("plot -o f.png --label a --label b", "once for each result"),
        ("plot -o f.png --tolerance -1", "--tolerance"),
        ("breakup --theta1 40 --theta2 40 --phi12 180", "--energy: 3, 5, 10, 14.1"),
        ("breakup --theta1 40 --theta2 40 --phi12 180 --energy 3", "threshold"),
        ("breakup --theta1 140 --theta2 140 --phi12 0 --energy 10 -o f.png", "no coincidence"),
    ],
)
def test_bad_requests_exit_2_and_write_nothing(stored, capsys, tmp_path, words, message):
    command, *options = words.split()
    assert main([command, str(stored), *options]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["f.pdf", "f.png"])
def test_a_full_disk_is_one_line_and_leaves_no_file(stored, capsys, tmp_path, drawn, name):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        status = main(["plot", str(stored), "--energy", "10", "-o", name])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1 and not list(tmp_path.iterdir())
    assert capsys.readouterr().err.splitlines() == [f"hpcags: cannot write {name}: File too large"]


def test_nothing_is_on_disk_while_drawing_so_that_a_signal_leaves_nothing(result, monkeypatch):
    from matplotlib.figure import Figure

    seen, draw = [], Figure.draw
    monkeypatch.setattr(Figure, "draw", lambda *words: (draw(*words), seen.append(os.listdir())))
    hpcags.plot(result, energies=10, output="f.svg")
    assert seen and not any(seen) and os.listdir() == ["f.svg"]


def test_only_figures_need_matplotlib(stored, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["plot", str(stored), "-o", "f.png"]) == 1
    assert "pip install matplotlib" in capsys.readouterr().err
    geometry = "--energy 10 --theta1 40 --theta2 40 --phi12 180"
    assert main(["breakup", str(stored), *geometry.split()]) == 0


def test_breakup_prints_and_draws_the_same_numbers(stored, result, capsys, drawn):
    geometry = "--energy 14.1 --theta1 15 --theta2 15 --phi12 180 --detect NP --step 0.1"
    outputs = []
    for form in (["--json"], ["--csv"], ["-o", "s.png"]):
        assert main(["breakup", str(stored), *geometry.split(), *form]) == 0
        outputs.append(capsys.readouterr().out)
    values = json.loads(outputs[0])
    assert (values["detect"], set(values["branch"])) == ("np", {1, 2})
    assert list(values)[-1] == "t22_error" and len(values["axx"]) == len(values["s"])
    errors = result.at(14.1).fivefold(15, 15, 180, detect="np", step=0.1)["d5sigma_error"]
    assert values["d5sigma_error"] == pytest.approx(errors) and errors.any()
    rows = csv.DictReader(outputs[1].splitlines())
    assert [float(row["d5sigma"]) for row in rows] == values["d5sigma"]
    printed = np.loadtxt(outputs[2].splitlines(), skiprows=2)
    assert printed[:, 4] == pytest.approx(values["d5sigma"], rel=1e-4)
    curves = [line.get_ydata() for line in drawn[0].axes[0].lines]
    assert np.concatenate(curves).tolist() == values["d5sigma"]


def test_the_minimum_is_found_between_the_stored_angles(result):
    energy, angles = result.at(10), np.linspace(0, 180, 18001)
    dsigma = energy.observables(angles)["dsigma"]
    assert cross_section_minimum(energy) == pytest.approx((angles[dsigma.argmin()], dsigma.min()))


def test_the_papers_input_has_the_papers_settings(repository):
    from hpcags.plotting.paper import FIGURE_ENERGIES

    settings = read_settings(repository / "run" / "paper.toml")
    assert set(TABLE_I).union(*FIGURE_ENERGIES.values()) <= set(settings.energies)
    keys = ("interaction.isospin", "basis.i_max", "basis.l_max", "mesh.preset")
    assert [settings[key] for key in keys] == ["np", 4, "paper", "paper"]


def test_paper_solves_once_and_never_mixes_inputs(stored, programs, tmp_path):
    words = ["paper", str(stored.with_name("input.toml")), "-o", "out"]
    words += ["--set", "scattering.energies=[10]"]
    first = programs.hpcags(*words, ranks=2)
    assert first.returncode == 0 and first.stdout.count("Table I") == 1, first.stderr
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {"result.h5", "table1.csv", "figure1.png", "figure3.png"}
    (row,) = csv.DictReader((tmp_path / "out" / "table1.csv").read_text().splitlines())
    lowest = hpcags.load("out/result.h5").at(10).dsigma.min()
    assert float(row["ratio_to_paper"]) == pytest.approx(lowest / 16.5, rel=1e-3)
    assert float(row["dsigma_min_pd"]) == pytest.approx(lowest + 1.6, rel=1e-3)

    written = (tmp_path / "out" / "result.h5").stat().st_mtime_ns
    (tmp_path / "d.csv").write_text("E,theta_cm,dsigma\n10,60,90\n")
    again = programs.hpcags(*words, "--data", "d.csv")
    assert again.returncode == 0 and again.stdout == first.stdout
    other = programs.hpcags(*words, "--set", "basis.j_max=1.5")
    assert other.returncode == 2 and "another input" in other.stderr
    assert (tmp_path / "out" / "result.h5").stat().st_mtime_ns == written
