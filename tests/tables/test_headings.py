"""Names, units and comments of potential tables and of phase-shift tables."""

import re
from itertools import product

import numpy as np
import pytest

from hpcags.errors import InputError
from hpcags.interactions.base import Wave
from hpcags.tables.phase_table import read_phase_table
from hpcags.tables.potential_table import read_table
from hpcags.twobody.deuteron import DEUTERON

SINGLET = Wave("np", 0, 0, 1)
HBAR_C = 197.327053
GRID = np.array([0.2, 0.6, 1.1, 1.7, 2.4])
VALUES = -10 * np.exp(-np.add.outer(GRID, GRID))
HEADER = "pair,s,j,t,lf,li,pf,pi,V"


@pytest.fixture
def potential(tmp_path):
    def read(head, momentum=1, value=1, more=""):
        cells = zip(product(momentum * GRID, repeat=2), value * VALUES.ravel(), strict=True)
        rows = "".join(f"np,0,0,1,0,0,{pf},{pi},{v}{more}\n" for (pf, pi), v in cells)
        (tmp_path / "v.csv").write_text(f"{head}\n{rows}", encoding="utf-8")
        return read_table(tmp_path / "v.csv")

    return read


@pytest.fixture
def phases(tmp_path):
    def read(text):
        (tmp_path / "phases.csv").write_text(text + "\n", encoding="utf-8")
        return read_phase_table(tmp_path / "phases.csv")

    return read


@pytest.mark.parametrize(
    "comment",
    [
        "# hbar^2/M = 41.00",
        "Model mt13, hbar^2/M = 41 MeV fm^2",
        "# ħ²/m_N: 41,0 MeV fm²",
        "! hbar**2/(2*mu) = 4.1D1",
        "# (hbar c)^2/(M c^2) = 41.0.",
        "# $\\hbar^2/M = 41$",
        "# h2m=41",
        "# hbar2_over_m,41.0,,,",
        "# hbar^2/M [MeV fm^2] is 41",
    ],
)
def test_spellings_of_the_mass(potential, caplog, comment):
    assert potential(f"{comment}\n{HEADER}").hbar2_over_m == 41
    assert not caplog.messages


@pytest.mark.parametrize(
    "comment",
    [
        "hbar^2/2m = 20.5",
        "hbar^2/M = 1",
        "nucleon mass 938.9 MeV",
        "V in MeV^-2",
        "V(p',p) [fm]",
        "momenta are in MeV/c",
        "natural units, GeV",
        "Bessel convention",
        "Gauss weights included",
        "p'Vp",
        "T = V + (2/pi) int k^2 dk V G T",
    ],
)
def test_comments_that_disagree_with_the_reader_are_reported(potential, caplog, comment):
    force = potential(f"# title\n# {comment}\n{HEADER}")
    assert force.hbar2_over_m == pytest.approx(41.47108)
    [message] = caplog.messages
    assert f'line 2: the comment "{comment}" is not used' in message


def test_comments_that_agree_with_it_are_not(potential, caplog):
    potential(
        "# Momenta in fm^-1, V in MeV fm^3; hbar c = 197.327053 MeV fm; cutoff in MeV.\n"
        "# Bessel transform (r <= 40 fm); c3 = -3.2 GeV^-1; T = V + int k^2 dk V G0 T.\n"
        f"# The columns are pair s j t lf li pf (final) pi (initial) V\n{HEADER}"
    )
    assert not caplog.messages


@pytest.mark.parametrize(
    ("head", "momentum", "value"),
    [
        ("pair,s,j,t,lf,li,pf (fm^-1),pi [1/fm],V/MeV fm^3", 1, 1),
        ('pair,s,j,t,lf,li,pf_MeV,pi [MeV/c],"V(pf,pi) [MeV⁻²]"', HBAR_C, HBAR_C**-3),
        (f"{HEADER}\n,,,,,,fm^(-1),fm^(-1),MeV*fm**3", 1, 1),
        (f"{HEADER}\n# GeV GeV GeV^-2", HBAR_C / 1e3, 1e6 * HBAR_C**-3),
        (f"# units: fm^-1, MeV fm^3\n{HEADER}", 1, 1),
    ],
)
def test_units_of_a_potential(potential, caplog, head, momentum, value):
    force = potential(head, momentum, value)
    np.testing.assert_allclose(force.matrix(SINGLET, GRID[:-1]), VALUES[:-1, :-1])
    assert not caplog.messages


@pytest.mark.parametrize(
    ("head", "message"),
    [
        (f"{HEADER} (fm)", 'line 1: v cannot be in "\\(fm\\)"'),
        (f"{HEADER}\n# MeV", "line 2: cannot tell which column"),
        (f"{HEADER} (MeV^-2)\n# fm^-1 fm^-1 MeV fm^3", "line 2: v was given another unit"),
        (f"# hbar^2/M = 41.0\n# hbar^2/M = 41.5\n{HEADER}", "line 2: comments give different"),
        (HEADER.replace("pf", "pg"), "line 1: the header lacks the column pf"),
    ],
)
def test_what_cannot_be_understood_is_refused(potential, head, message):
    with pytest.raises(InputError, match=message):
        potential(head)


@pytest.mark.parametrize("name", ["weight", "V (old)", ""])
def test_other_columns_of_a_potential_are_reported(potential, caplog, name):
    force = potential(f"{HEADER},{name}", more=",0.5")
    np.testing.assert_allclose(force.matrix(SINGLET, GRID), VALUES)
    [message] = caplog.messages
    assert "left out" in message


@pytest.mark.parametrize(
    "text",
    [
        "Tlab,3S1,E1\n10,102.6,1.16",
        "T_lab,delta_3S1,eps_1,3D1\n10,102.6,1.16,-",
        "Tlab (MeV)  3S1 (deg)  epsilon1 [°]\n10 102.6 1.16",
        "pair;E_lab/keV;³S₁;ε₁\nnp;10000;102,6;1,16",
        "Tlab,3S1,eps1\nGeV,rad,rad\n0.01,1.7907078,0.02024582",
        "Tlab 3S1 eps1\n---- --- ----\n10 102.6 1.16",
        "Tlab 3S1 eps1\n# (MeV) (degrees) (degrees)\n10 102.6 1.16",
    ],
)
def test_spellings_of_a_phase_table(phases, caplog, text):
    table = phases(text)
    assert table.t_lab == pytest.approx([10])
    np.testing.assert_allclose(table.phases[DEUTERON], [[102.6, np.nan, 1.16]], rtol=1e-6)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Tlab,1S0,error\n10,59.96,0.1", 'the column "error" is left out'),
        ("# phases in radians\nTlab,1S0\n10,59.96", "line 1.*read in degrees"),
        ("# energies in keV\nTlab,1S0\n10,59.96", "line 1.*read in MeV"),
        ("# PWA93, pp\nTlab,1S0\n10,59.96", "line 1.*taken as np"),
        ("Blatt-Biedenharn phases\nTlab,1S0\n10,59.96", "line 1.*Stapp"),
        ("Tlab,1S0\n10,59.96\n10,55.2", "line 3: Tlab = 10 MeV comes again"),
    ],
)
def test_what_a_phase_table_says_besides_is_reported(phases, caplog, text, message):
    assert phases(text).phases[SINGLET][0] == [59.96]
    [warning] = caplog.messages
    assert re.search(message, warning)


def test_phases_of_another_pair_are_refused(phases):
    with pytest.raises(InputError, match="line 3: the fit takes np phase shifts only"):
        phases("pair,Tlab,1S0\nnp,10,59.96\npp,10,55.2")
