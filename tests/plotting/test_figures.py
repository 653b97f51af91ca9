"""What `hpcags.plot` and `hpcags.plot_breakup` put into their figures."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.measurements.reader import gather_measurements
from hpcags.plotting.energy_curves import solved_values
from hpcags.plotting.panels import choose_panels
from hpcags.results.result import EnergyResult
from hpcags.system import PROTON

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def protons(result):
    """The same S matrices, taken as those of a deuteron beam on protons."""
    energies = [
        EnergyResult.from_blocks(
            replace(energy.kinematics, projectile=PROTON),
            [replace(block, breakup=None) for block in energy.blocks],
            {},
            energy.theta_cm,
        )
        for energy in result.energies
    ]
    scattering = {"projectile": "p", "deuteron_energies": [6, 10, 20, 28.2]}
    return replace(result, input=result.input | {"scattering": scattering}, energies=energies)


def table(folder, label, text):
    (folder / f"{label}.csv").write_text(f"# label: {label}\n{text}\n")
    return folder / f"{label}.csv"


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_figure_from_python_leaves_no_file_and_shows_itself(result, tmp_path):
    figure = hpcags.plot(result, observables="dsigma", energies=10)
    assert figure.axes[0].lines[0].get_ydata()[::2] == pytest.approx(result.at(10).dsigma)
    assert figure._repr_png_().startswith(b"\x89PNG") and not list(tmp_path.iterdir())
    with pytest.raises(hpcags.InputError, match="whole results"):
        hpcags.plot(result.at(10))


def test_pd_curves_mark_only_neutron_data(protons, tmp_path):
    data = [
        table(tmp_path, "A", "E_p,theta_cm,dsigma\n10,60,90"),
        table(tmp_path, "B", "E_d,theta_cm,dsigma\n20.4,90,45"),
        table(tmp_path, "C", "E_lab,theta_cm,dsigma,error\n10,120,20,2"),
    ]
    figure = hpcags.plot(protons, data, observables=["dsigma", "dsigma_ratio"], energies=20)
    plain, ratio = figure.axes
    assert plain.get_title() == "$E_d$ = 20 MeV" and "nd data" in figure.texts[0].get_text()
    assert legend(plain) == ["A", "B (20.4 MeV)", "C (nd)"]
    hollow = [marks.get_markerfacecolor() == "white" for marks, *_ in plain.containers]
    assert hollow == [False, False, True]
    assert plain.get_ylim()[1] < 2 * protons.at(10).dsigma[10:].max()

    rutherford = 10 * (1.43997 / (4 * 10 * 2 / 3)) ** 2 / np.sin(np.radians(60)) ** 4
    curve = ratio.lines[0].get_ydata()
    assert curve[:2] == pytest.approx([1, 1], abs=0.01)
    assert curve[240] == pytest.approx(protons.at(10).dsigma[120] / rutherford)
    (bar,) = ratio.containers[2][2][0].get_segments()
    assert bar[:, 1] * rutherford == pytest.approx([18, 22])


def test_what_is_infinite_is_not_drawn(protons, result):
    assert [one.quantity for one in choose_panels([protons], [])][3:] == ["dsigma", "sigma_breakup"]
    for request in ({"observables": "sigma_total"}, {"observables": "dsigma", "angles": 0}):
        with pytest.raises(hpcags.InputError, match="infinite for pd"):
            hpcags.plot(protons, **request)
    both = hpcags.plot([protons, result], observables="sigma_total")
    assert [len(line.get_xdata()) for line in both.axes[0].lines] == [0, 400, 4]
    assert [text.get_text()[-2:] for text in both.legends[0].get_texts()] == ["pd", "nd"]


def test_an_observable_against_the_energy(result, tmp_path, caplog):
    data = table(tmp_path, "A", "E_lab,theta_cm,dsigma\n4,60.4,150\n8,60,110\n8,90,60")
    (axes,) = hpcags.plot(result, data, angles=60).axes
    curve, solved, measured = axes.lines
    assert solved.get_ydata() == pytest.approx([one.dsigma[60] for one in result.energies])
    assert np.interp(10, *curve.get_data()) == pytest.approx(result.at(10).dsigma[60], rel=1e-4)
    assert measured.get_xdata().tolist() == [4, 8] and legend(axes) == ["A (60.0° to 60.4°)"]
    assert "1 of 3 dsigma points are not drawn" in caplog.text


def test_eigenphases_against_the_energy(result):
    phase, inelasticity = hpcags.plot(result, observables="4S3/2,inelasticity_2S1/2").axes
    rows = result.table("eigenphases")
    assert phase.lines[1].get_ydata() == pytest.approx(rows["phase"][rows["wave"] == "4S3/2"])
    expected = rows["inelasticity"][rows["wave"] == "2S1/2"]
    assert inelasticity.lines[1].get_ydata() == pytest.approx(expected)
    energies, curve = inelasticity.lines[0].get_data()
    assert curve.max() == 1 and (curve[energies < 3.34] == 1).all()


@pytest.mark.parametrize("phases", [[180.01, 170, 30, -10], [165, 20, 10, 5]])
def test_an_s_wave_falls_without_a_jump(result, phases):
    energies = [
        replace(one, blocks=[replace(one.blocks[0], s_matrix=np.diag([np.exp(2j * phase), 1]))])
        for one, phase in zip(result.energies, np.radians(phases), strict=True)
    ]
    found = solved_values(replace(result, energies=energies), "2s1/2", None)[1]
    assert found == pytest.approx(phases)


@pytest.mark.parametrize("sets, energies", [(4, [3]), (14, [3, 5, 10, 14.1])])
def test_legends_cover_no_point_and_no_other_panel(result, tmp_path, sets, energies):
    generator = np.random.default_rng(sets)
    for number in range(sets):
        rows = [
            f"{e_lab},{generator.uniform(0, 180):.1f},{generator.uniform(5, 400):.1f},4"
            for e_lab in energies
            for _ in range(8)
        ]
        label = f"Experimenter {'long-' * (number % 4)}{1960 + number}"
        table(tmp_path, label, "\n".join(["E_lab,theta_cm,dsigma,error", *rows]))
    figure = hpcags.plot(result, tmp_path)
    boxes = [axes.get_legend().get_window_extent() for axes in figure.axes]
    for axes, box in zip(figure.axes, boxes, strict=True):
        assert len(legend(axes)) == sets and axes.bbox.height / figure.dpi > 1.8
        assert figure.bbox.count_contains(box.corners()) == 4
        assert not any(box.overlaps(other.get_tightbbox()) for other in set(figure.axes) - {axes})
        for line in axes.lines:
            assert not box.count_contains(axes.transData.transform(line.get_xydata()))
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_plot_says_how_each_drawn_set_was_read_and_sums_up_the_rest(stored, tmp_path, capsys):
    for e_lab in (10, *range(20, 28)):
        table(tmp_path, f"S{e_lab}", f"E_lab,theta_cm,Ay\n{e_lab},60,0.1\n{e_lab},90,0.2")
    assert main(["plot", str(stored), "--data", str(tmp_path), "-o", "f.png"]) == 0
    printed = capsys.readouterr()
    summary, line = printed.err.splitlines()
    assert line == gather_measurements([tmp_path / "S10.csv"])[0].describe()
    assert summary.startswith("16 points of 8 data sets are not drawn: no computed energy")
    assert printed.out == "f.png: panels: 1, measured points: 2\n"


def test_cartesian_analysing_powers_appear_among_spherical_ones(result, tmp_path, caplog):
    data = table(tmp_path, "A", "E_lab,theta_cm,Axx,error,Ayy,error\n10,60,0.1,0.03,0.2,0.04")
    (axes,) = hpcags.plot(result, data, observables="t20").axes
    (bar,) = axes.containers[0][2][0].get_segments()
    assert bar[:, 1] == pytest.approx(-(0.3 + np.array([0.05, -0.05])) / np.sqrt(2))
    assert legend(axes) == ["A (converted)"] and "not drawn" not in caplog.text


def test_labels_with_formulas_and_with_letters_that_no_font_has(result, caplog):
    def key(label, **options):
        figure = hpcags.plot(result, energies=10, labels=label, **options)
        return figure.legends[0].get_texts()[0]

    formula = r"$\Lambda_\mathrm{3N}$"
    widths = [key(formula, math=math).get_window_extent().width for math in (True, False)]
    assert widths[0] < widths[1] / 3
    assert key("中性子 \U0002a6d6").get_text().endswith("?")
    assert caplog.text.count("no installed font") == 1


def test_breakup_figures_take_their_geometries_from_the_data(stored, result, tmp_path, caplog):
    rows = ["10,40,40,180,5,3,0.3", "14.1,50,50,120,6,1.5,0.1", "65,50,50,120,6,0.1,0.01"]
    data = table(tmp_path, "A", "\n".join(["E_lab,theta1,theta2,phi12,S,d5sigma,error", *rows]))
    coplanar, star = hpcags.plot_breakup([result, stored], data=data).axes
    expected = result.at(14.1).fivefold(50, 50, 120)
    for curve in star.lines[: 2 * expected["branch"].max() : expected["branch"].max()]:
        assert curve.get_ydata() == pytest.approx(expected["d5sigma"][expected["branch"] == 1])
    assert star.containers[0][0].get_xydata().tolist() == [[6, 1.5]]
    assert "10 MeV" in coplanar.get_title() and "no match within 3 %" in caplog.text

    assert len(hpcags.plot(stored, data, energies=10).axes[0].containers) == 1

    options = {"data": data, "energy": 10, "observables": "d5sigma,axx"}
    section, power, energies = hpcags.plot_breakup(result, 40, 40, 180, **options).axes
    assert (legend(section), power.get_ylabel(), len(legend(energies))) == (["A"], "$A_{xx}$", 3)
    (section, *_) = hpcags.plot_breakup(result, 40, 40, 180, detect="np", **options).axes
    assert not section.containers and "another geometry" in caplog.text


def test_plot_draws_a_measured_spectrum(result, tmp_path):
    data = table(tmp_path, "A", "# detected: p\nE_lab,theta_lab,E_out,d2sigma,error\n10,20,3,9,1")
    (axes,) = hpcags.plot(result, data).axes
    assert axes.containers[0][0].get_xydata().tolist() == [[3, 9]]


def test_pd_breakup_needs_both_isospins(protons):
    with pytest.raises(hpcags.InputError, match="isospin 3/2"):
        hpcags.plot_breakup(protons, 40, 40, 180, energy=10)


def test_results_differ_in_colour_and_many_in_their_dashes_too():
    from hpcags.plotting.page import curve_style

    styles = [curve_style(index) for index in range(28)]
    assert len({style["color"] for style in styles[:7]}) == 7
    assert len({(style["color"], style["linestyle"]) for style in styles}) == 28


def test_a_legend_without_room_goes_below_and_no_label_is_cut_off(protons, tmp_path):
    """A wide legend meets the Coulomb peak however far the axis is raised."""
    rows = "E_lab,theta_cm,dsigma\n10.2,20,150\n10.2,120,20\n10.2,170,150"
    data = [table(tmp_path, f"{'W' * 24} {year}", f"{rows}\n10.2,90,{year}") for year in (8, 9)]
    figure = hpcags.plot(6 * [protons], data, observables="dsigma,ay", energies=20)
    axes = figure.axes[0]
    assert axes.get_ylim()[1] < 2 * protons.at(10).dsigma[10:].max()
    assert not axes.get_legend().get_window_extent().overlaps(axes.bbox)
    for part in [*figure.axes, *figure.legends]:
        assert figure.bbox.count_contains(part.get_tightbbox().corners()) == 4
