"""Coincidences and spectra, from entries and from tables. The numbers are made up."""

import numpy as np
import pytest

from hpcags.measurements.reader import EVERY_KIND, read_data
from tests.measurements.test_exfor import AT_12_MEV, entry, table
from tests.measurements.test_tables import lines


@pytest.fixture
def read_all(tmp_path):
    def read(text):
        (tmp_path / "a.txt").write_text(text)
        return read_data(tmp_path / "a.txt", EVERY_KIND).everything

    return read


def test_a_deuteron_beam_per_de1(read_all):
    data = table("ANG1 ANG2 ANG-AZ E DATA", "ADEG ADEG ADEG KEV MUB/SR2KEV", "15 20 40 2500 0.3")
    code = "(1-H-1(D,N+P)1-H-1,,DA/DA/DE,P/P/P,NCP)"
    (found,) = read_all(entry((code, data), common=AT_12_MEV))
    assert (found.beam, found.detected, found.per, found.phi12) == ("d", "pp", "e1", 40)
    assert [found.e_lab, *found.e1, *found.value] == pytest.approx([6.003, 2.5, 0.3])
    assert np.isnan(found.s).all() and "per dE1" in found.describe()


@pytest.mark.parametrize(
    "headings, row, words, phi12, counted",
    [
        ("ANG-AZ1 ANG-AZ1", "15 165", "COMMENT    None", 150, True),
        ("MISC ANG-NRM", "120 30", "MISC-COL   (MISC) The azimuthal angle", 120, True),
        ("ANG-NRM MISC", "120 30", "COMMENT    None", 180, False),
    ],
)
def test_azimuths(read_all, headings, row, words, phi12, counted):
    units = "ADEG ADEG MEV MB/SR2/MEV ADEG ADEG"
    data = table(f"ANG1 ANG2 S DATA {headings}", units, f"50 50 4 1.5 {row}")
    code = "REACTION   (1-H-2(N,2N)1-H-1,,DA/DA/DE,N/N/N)"
    (found,) = read_all(entry(([code, words], data), common=AT_12_MEV))
    assert (found.phi12, found.per, found.counted) == (phi12, "s", counted)


@pytest.mark.parametrize(
    "code, energy, particle, e",
    [
        ("1-H-2(N,2N)1-H-1,,DA/DE", "E", "n", 4),
        ("1-H-2(N,2N)1-H-1,,DA/DE,P", "E", "p", 4),
        ("1-H-2(P,X)0-NN-1,,DA/DE", "E-DGD", "n", 8),
    ],
)
def test_spectra_of_an_entry(read_all, code, energy, particle, e):
    data = table(f"ANG {energy} DATA", "ADEG MEV B/SR/MEV", "10 4 0.02", "20 4 0.01")
    first, second = read_all(entry((f"({code})", data), common=AT_12_MEV))
    assert (first.quantity, first.particle, first.theta, second.theta) == (
        "d2sigma",
        particle,
        10,
        20,
    )
    assert [first.e_lab, *first.e, *first.value, *second.value] == pytest.approx([12, e, 20, 10])


@pytest.mark.parametrize(
    "text",
    [
        "# E_lab = 14 MeV, theta = 10 | # detected: p | e,d2sigma,error | 4,20,1",
        "# detected: p | E_lab,theta_lab,E_out,d2sigma (b/(sr MeV)),error | 14,10,4,0.02,5%",
        "e_lab,theta,particle,e,d2sigma,error | 14,10,proton,4,20,1",
        "# detected: p | En theta Ep sigma_mb_per_sr_per_MeV error | 14 10 4 20 1",
    ],
)
def test_a_spectrum_as_a_table(read_all, text):
    (found,) = read_all(lines(text))
    assert (found.beam, found.particle, found.e_lab, found.theta) == ("n", "p", 14, 10)
    assert [*found.e, *found.value, *found.error] == pytest.approx([4, 20, 1])


def test_a_column_of_particles_parts_spectra(read_all):
    sets = read_all(lines("E,theta,particle,e,d2sigma | 14,10,n,4,20 | ,,,5,21 | ,,p,4,9"))
    assert [(one.particle, *one.value) for one in sets] == [("n", 20, 21), ("p", 9)]


def test_coincidences_as_a_table(read_all):
    rows = "theta1,theta2,phi12,E1,E2,d5sigma,Ayy | 15,20,40,30,50,0.3,0.1 | ,,,34,48,0.4,0.2"
    section, ayy = read_all(lines(f"# E_d = 130 MeV | {rows}"))
    assert (section.beam, section.detected, section.per, ayy.quantity) == ("d", "pp", "e1", "ayy")
    assert [*section.e1, *section.e2, *section.value] == [30, 34, 50, 48, 0.3, 0.4]
