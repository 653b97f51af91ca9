"""Observables of given pd S matrices: Rutherford's amplitude, and what it makes infinite."""

import csv
import io
import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import eval_legendre, gamma

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.results.export import TABLES, as_json, write_csv
from hpcags.results.result import EnergyResult, Result
from hpcags.results.summary import describe_input, summarise
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.solution import Block

pytestmark = pytest.mark.filterwarnings("error")
KINEMATICS = Kinematics(4.0, 41.47, 2.2246, PROTON)
ANGLES = np.array([0.0, 5.0, 40.0, 90.0, 180.0])
INPUT = {
    "interaction": {"model": "av18"},
    "three_nucleon": {"model": "chiral", "c_d": 1.0},
    "basis": {"i_max": 4},
    "scattering": {"projectile": "p", "deuteron_energies": [8]},
    "mesh": {"preset": "default"},
}


def energy_of(s_matrix, kinematics=KINEMATICS, two_j_max=7):
    blocks = []
    for two_j, parity in product(range(1, two_j_max + 1, 2), (1, -1)):
        channels = tuple(ModelSpace().open_channels(two_j, parity))
        s = np.asarray(s_matrix(channels), dtype=complex)
        loss = 1 - np.sum(abs(s) ** 2, axis=0)
        blocks.append(Block(two_j, parity, channels, s, loss, loss * np.nan, None, {"steps": 3}))
    return EnergyResult.from_blocks(kinematics, blocks, {}, ANGLES)


@pytest.fixture(scope="module")
def result():
    """Random S matrices, with others in the place of a second mesh."""
    generator = np.random.default_rng(2)

    def random_s(channels):
        real, damping = generator.normal(size=(2, len(channels), len(channels)))
        return expm(0.3j * (real + real.T) - 0.05 * damping @ damping.T)

    return Result(
        INPUT, [replace(energy_of(random_s), variants={"mesh": energy_of(random_s)})], "0"
    )


def test_point_charges_scatter_as_rutherford_found():
    """dσ/dΩ = (e²/4E_cm)²/sin⁴(θ/2)."""
    energy = energy_of(lambda channels: np.eye(len(channels)))
    expected = 10 * (1.43997 / (4 * 4.0 * 2 / 3)) ** 2 / np.sin(np.radians(ANGLES[1:]) / 2) ** 4
    assert energy.dsigma[1:] == pytest.approx(expected, rel=1e-12)


def test_a_central_force_gives_the_sum_over_all_coulomb_partial_waves():
    """Σ (2ℓ+1) e^{2iσ_ℓ} S_ℓ P_ℓ/2iq0, summed with a convergence factor, needs no f_C."""
    nuclear = np.exp(2j * np.array([-0.9, 0.4, -0.1] + [0] * 3997))
    energy = energy_of(lambda channels: np.diag([nuclear[c.orbital] for c in channels]))
    eta, orbitals = KINEMATICS.sommerfeld, np.arange(4000)
    steps = (orbitals[1:] + 1j * eta) / (orbitals[1:] - 1j * eta)
    coulomb = np.cumprod([gamma(1 + 1j * eta) / gamma(1 - 1j * eta), *steps])
    terms = (2 * orbitals + 1) * coulomb * nuclear * np.exp(-((orbitals / 1500) ** 4))
    for angle in (25.0, 90.0, 150.0):
        f = terms @ eval_legendre(orbitals, np.cos(np.radians(angle))) / (2j * KINEMATICS.q0)
        assert energy.amplitude(angle)[0] == pytest.approx(f * np.eye(6), abs=1e-7)


def test_a_vanishing_charge_gives_the_neutron(result):
    (energy,) = result.energies
    weak, neutron = (
        replace(energy, kinematics=replace(KINEMATICS, projectile=projectile))
        for projectile in (replace(PROTON, coulomb_strength=1e-12), NEUTRON)
    )
    assert weak.amplitude(ANGLES[1:]) == pytest.approx(neutron.amplitude(ANGLES[1:]), abs=1e-8)


def test_spin_observables_have_their_limit_at_zero_degrees(result):
    (energy,) = result.energies
    values = energy.observables([0, 1e-200, 1e-4]) | energy.spin_coefficients([0, 1e-200, 1e-4])
    assert values.pop("dsigma")[:2].tolist() == [math.inf, math.inf]
    for name, (forward, _, near) in values.items():
        assert forward == pytest.approx(near, abs=1e-5), name
    assert values["k_nn_y_y"][0] == 1


def test_what_is_infinite_is_never_a_number(result):
    (energy,) = result.energies
    assert energy.sigma_total == energy.sigma_elastic == energy.dsigma[0] == math.inf
    assert math.isnan(energy.sigma_breakup_direct) and 0 < energy.sigma_breakup < math.inf
    assert all(np.isfinite(error).all() for error in energy.errors.values())

    (plain,) = json.loads(json.dumps(as_json(result), allow_nan=False))["energies"]
    for values in (plain, plain["errors"]):
        nulls = {name for name, value in values.items() if value is None}
        assert nulls == {"sigma_total", "sigma_elastic", "sigma_breakup_direct"}
        assert [value is None for value in values["dsigma"]] == [True] + 4 * [False]

    first = {}
    for what in set(TABLES) - {"legendre"}:
        write_csv(result, what, stream := io.StringIO())
        assert "nan" not in stream.getvalue()
        first |= next(csv.DictReader(stream.getvalue().splitlines()))
    infinite = {name for name, cell in first.items() if cell == "inf"}
    assert infinite == {
        "sigma_total",
        "sigma_elastic",
        "dsigma",
        "dsigma_proton",
        "dsigma_deuteron",
    }
    assert first["sigma_breakup_direct"] == first["dsigma_error"] == ""

    text = "\n".join(summarise(result))
    assert text.count("infinite") == 3 and text.count("not computed") == 1 and "nan" not in text


def test_what_pd_lacks_is_refused_with_the_reason(result):
    with pytest.raises(InputError, match="no Legendre series"):
        result.table("legendre")
    with pytest.raises(InputError, match='earlier release.*isospin = "full"'):
        result.energies[0].fivefold(40, 40, 180)


def test_the_summary_names_the_system(result):
    text = repr(result)
    assert "three_nucleon = chiral (c_d = 1.0), projectile = p" in text
    assert "bound by 2.2246 MeV" in text and "deuteron beam of 8 MeV" in text
    older = {"interaction": {"model": "av18"}, "basis": {}, "mesh": {}}
    assert describe_input(older) == "model = av18, three_nucleon = none"
    assert describe_input(older | {"scattering": {}}).endswith("projectile = n")
