"""The band of the chiral expansion. The expected values are the formula, worked out by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.results.result import EnergyResult
from hpcags.results.truncation import truncation_error

ORDERS = ["LO", "NLO", "N2LO", "N3LO", "N4LO", "N4LO+"]


@pytest.fixture(scope="module")
def orders(result):
    """Stand-ins for the orders: one result, with phases that are moved by less and less."""
    made = {}
    for order, shift in zip(ORDERS, (0.3, 0.05, -0.04, 0.01, 0.004, 0), strict=True):
        energies = [
            EnergyResult.from_blocks(
                one.kinematics,
                [replace(b, s_matrix=b.s_matrix * np.exp(1j * shift)) for b in one.blocks],
                {},
                [30, 120],
            )
            for one in result.energies
        ]
        force = {"model": "sms", "order": order, "cutoff": 450, "isospin": "average"}
        made[order] = replace(
            result, input=result.input | {"interaction": force}, energies=energies
        )
    return made


@pytest.mark.parametrize(
    "values, error",
    [
        ([-8], 2),
        ([8, 9], 1),
        ([8, 12], 2),
        ([8, 16, 15], 2),
        ([8, 9, 6], 1.5),
        ([64, 65, 65, 65], 2),
        ([8, 9, 21, 22], 3),
        ([8, 9, 9, 13, 13], 1),
        ([np.inf, np.inf], 0),
    ],
)
def test_each_term_of_the_estimate_can_decide(values, error):
    assert truncation_error(values, 0.5) == error


def test_the_band_is_that_of_the_highest_order(orders):
    band = hpcags.truncation([orders[name] for name in ("N2LO", "LO", "NLO")])
    assert band.orders == ORDERS[:3] and "breakdown scale 600 MeV" in repr(band)
    assert "missing from N2LO" in band.warnings[0]
    momentum = 2 / 3 * np.sqrt(2 * 938.9 * 14.1)  # 108 MeV, so the pion's mass decides
    assert momentum < 138 and band.at(14.1).expansion_parameter == 138 / 600
    for name in ("dsigma", "sigma_total"):
        lo, nlo, n2lo = (getattr(orders[order].at(10), name) for order in ORDERS[:3])
        terms = [0.23**4 * abs(lo), 0.23**2 * abs(nlo - lo), 0.23 * abs(n2lo - nlo)]
        assert band.at(10).errors[name] == pytest.approx(np.max(terms, axis=0))
        assert band.at(10).values[name] == pytest.approx(n2lo)
    assert band.table()["dsigma_truncation"][4:6] == pytest.approx(band.at(10).errors["dsigma"])
    assert hpcags.truncation(orders.values()).orders == [*ORDERS[:4], "N4LO+"]


def test_above_the_pion_mass_the_momentum_sets_the_expansion(orders):
    energy = orders["LO"].energies[0]
    fast = replace(energy, kinematics=replace(energy.kinematics, e_lab=135.0))
    leading = replace(orders["LO"], energies=[fast])
    expansion = hpcags.truncation(leading, breakdown_scale=650).at(135).expansion_parameter
    assert expansion == pytest.approx(2 / 3 * np.sqrt(2 * 938.9 * 135) / 650, rel=1e-3)
    with pytest.raises(hpcags.InputError, match="does not converge"):
        hpcags.truncation(leading, breakdown_scale=300)


def test_what_is_no_sequence_of_orders_is_refused(orders, result):
    lo, nlo = orders["LO"], orders["NLO"]
    harder = replace(
        nlo, input=nlo.input | {"interaction": nlo.input["interaction"] | {"cutoff": 500}}
    )
    for results, message in [
        ([lo, orders["N3LO"]], "solve NLO and N2LO too"),
        ([nlo], "solve LO too"),
        ([lo, nlo, nlo], "NLO is repeated"),
        ([lo, result], "mt13 has none"),
        ([lo, harder], "one cut-off, not 450 and 500"),
        (
            [replace(lo, energies=lo.energies[:1]), replace(nlo, energies=nlo.energies[1:])],
            "common",
        ),
    ]:
        with pytest.raises(hpcags.InputError, match=message):
            hpcags.truncation(results)


def test_the_figure_shades_the_same_band_and_names_its_scale(orders):
    pytest.importorskip("matplotlib")
    results = [orders["NLO"], orders["LO"]]
    request = {"observables": "dsigma,sigma_total", "energies": 10, "breakdown_scale": 500}
    figure = hpcags.plot(results, truncation=True, **request)
    band = hpcags.truncation(results, breakdown_scale=500).at(10)
    outline = figure.axes[0].collections[0].get_paths()[0].vertices
    edges = band.values["dsigma"][1] + np.array([-1, 1]) * band.errors["dsigma"][1]
    assert np.unique(outline[outline[:, 0] == 120, 1]) == pytest.approx(edges)
    bar = figure.axes[1].collections[0].get_segments()[2]
    assert np.ptp(bar[:, 1]) == pytest.approx(2 * band.errors["sigma_total"])
    assert "NLO, breakdown scale 500 MeV" in figure.texts[0].get_text()


def test_an_order_without_constants_is_refused_with_a_command_that_fits_them(tmp_path, capsys):
    (tmp_path / "INPUT.toml").write_text(
        'interaction.model = "sms"\nthree_nucleon.model = "chiral"\n'
        'basis.i_max = "S+D"\nmesh.preset = "coarse"'
    )
    assert main(["triton", "INPUT.toml", "--set", "interaction.order=NLO"]) == 2
    assert "begins at N2LO" in capsys.readouterr().err
    assert main(["triton", "INPUT.toml", "--set", "interaction.order=N3LO"]) == 2
    command = capsys.readouterr().err.splitlines()[1].split()
    assert main([*command[1:], "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)
    assert fit["properties"]["triton"]["theory"] == pytest.approx(8.482, abs=0.002)
