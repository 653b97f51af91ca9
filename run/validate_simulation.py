"""python run/validate_simulation.py [--input INPUT.toml] [--endf FILE.endf]

Checks spectra and events on a realistic force, in a few minutes; tests/export makes the same checks
on a small one. With --endf it only hands a file of `hpcags endf` to NJOY and to NeSST, which need
`pip install njoy NeSST`. The exit status is 1 if a check fails.
"""

import argparse
import importlib.util
import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.stats import chi2

import hpcags
from hpcags.numerics.panels import gauss_legendre

TRIAL = {
    "interaction": {"model": "av18", "isospin": "full"},
    "three_nucleon": {"model": "urbana-ix"},
    "basis": {"i_max": 3},
    "scattering": {"energies": [14]},
}
# Computed from the amplitudes of that input by a separate script, which binned a plain sum.
TRIAL_FIGURES = {
    "sigma_breakup (mb)": 166.0,
    "mean energy of neutrons (MeV)": 3.630,
    "their share below 2 MeV": 0.359,
    "their share above 10 MeV": 0.0179,
    "d2sigma at 0 degrees and 5 MeV": 27.0,
    "mean energy of protons (MeV)": 4.52,
}
NJOY_INPUT = """reconr
20 21/
''/
{mat}/
.001/
0/
broadr
20 21 22/
{mat} 1/
.001/
293.6/
0/
heatr
20 22 23/
{mat} 1/
444/
acer
20 23 0 24 25/
1 0 1 .99/
''/
{mat} 293.6/
/
/
acer
0 24 0 26 27/
7 0 1 -1/
/
"""
ERRORR_INPUT = """errorr
20 22 0 28/
{mat} 3 2 1 1/
0 293.6/
0 33/
"""


class Spectra:
    """Those of one kind of nucleon at Gauss nodes in the angle, in two parts of its range."""

    def __init__(self, energy, particle, nodes, beam=None):
        # The kinetic energies of moving with the centre of mass, and of the fastest nucleon in it.
        self._drift = energy.e_lab * (4 if beam == "d" else 1) / 9
        self._fastest = 2 / 3 * (2 / 3 * energy.e_lab - energy.kinematics.binding_energy)
        has_cone = self._drift > self._fastest
        widest = np.arcsin(np.sqrt(self._fastest / self._drift)) if has_cone else np.pi
        self.angles = np.array([0, widest / (2 if has_cone else 3), widest])
        rules = [gauss_legendre(nodes, *span) for span in itertools.pairwise(self.angles)]
        self._theta, weights = np.concatenate(rules, axis=1)
        self._weights = 2 * np.pi * np.sin(self._theta) * weights
        self._tables = [energy.spectrum(at, particle, beam=beam) for at in np.degrees(self._theta)]

    def moment(self, power):
        """The integral of E to a power, in mb MeV^power."""
        parts = [trapezoid(one["d2sigma"] * one["e"] ** power, one["e"]) for one in self._tables]
        return self._weights @ parts

    def share_of_range(self, theta, e):
        """From 0 for the slowest nucleon at an angle to 1 for the fastest.

        The peaks stay in the same bins of this at all angles, so that few nodes are enough.
        """
        centre = np.sqrt(self._drift) * np.cos(theta)
        radius = np.sqrt(self._fastest - self._drift * np.sin(theta) ** 2)
        slowest = np.maximum(centre - radius, 0)
        return (np.sqrt(e) - slowest) / (centre + radius - slowest)

    def binned(self, edges, variable=lambda theta, e: e):
        """mb [part of the angles, bin], in the energy or in another variable."""
        rows = []
        for theta, weight, one in zip(self._theta, self._weights, self._tables, strict=True):
            below = cumulative_trapezoid(one["d2sigma"], one["e"], initial=0)
            rows.append(weight * np.diff(np.interp(edges, variable(theta, one["e"]), below)))
        return np.sum(np.split(np.array(rows), 2), axis=1)


def _polar_angles(events):
    return np.arccos(events.momenta[..., 2] / np.linalg.norm(events.momenta, axis=2))


def _probability(counts, expected):
    """That of a χ² at least so large, from the bins that expect ten or more."""
    used = expected > 10
    return chi2.sf(np.sum((counts - expected)[used] ** 2 / expected[used]), used.sum())


def spectra_probability(events, nucleon, spectra, weights=None):
    """One nucleon of each event, binned in angle and energy, against the spectra."""
    edges, theta = np.sin(np.linspace(0, np.pi / 2, 25)), _polar_angles(events)[:, nucleon]
    shares = spectra.share_of_range(theta, events.energies[:, nucleon])
    counts = np.histogram2d(theta, shares, (spectra.angles, edges), weights=weights)[0]
    expected = spectra.binned(edges, spectra.share_of_range) / spectra.moment(0)
    return _probability(counts, len(events) * expected)


def fivefold_probability(events, energy, nodes, weights=None):
    """Coincidences of the two equal nucleons, binned in E1 - E2, against `fivefold`.

    The detectors cover 25 to 50 degrees, and 150 to 210 degrees of azimuth between them.
    """
    polar, azimuths, edges = np.radians([25, 50]), np.radians([150, 180]), np.linspace(-12, 12, 25)
    edges, expected = edges * events.beam_energy / 14, np.zeros(24)
    rules = [zip(*gauss_legendre(nodes, *span), strict=True) for span in (polar, polar, azimuths)]
    for (first, w_1), (second, w_2), (azimuth, w_3) in itertools.product(*rules):
        curve = energy.fivefold(*np.degrees([first, second, azimuth]))
        s = np.linspace(0, curve["s"][-1], 20_000)
        e1, e2, values = (np.interp(s, curve["s"], curve[name]) for name in ("e1", "e2", "d5sigma"))
        solid_angles = 4 * np.pi * w_1 * w_2 * w_3 * np.sin(first) * np.sin(second)
        expected += solid_angles * s[1] * np.histogram(e1 - e2, edges, weights=values)[0]
    angles, transverse = _polar_angles(events), events.momenta[..., 0] + 1j * events.momenta[..., 1]
    seen = ((polar[0] < angles[:, :2]) & (angles[:, :2] < polar[1])).all(axis=1)
    seen &= abs(np.angle(transverse[:, 0] / transverse[:, 1])) > azimuths[0]
    differences = events.energies[:, 0] - events.energies[:, 1]
    counts = np.histogram(differences, edges, weights=seen * (1.0 if weights is None else weights))
    # fivefold counts either nucleon in the first detector.
    return _probability(counts[0], len(events) * expected / (2 * events.sigma_breakup))


def wrong_weights(events):
    """As if the phase space had lacked a factor, the momentum between the two equal nucleons."""
    weights = np.linalg.norm(events.momenta[:, 0] - events.momenta[:, 1], axis=1)
    return weights / weights.mean()


def check_breakup(source):
    """Yields (what, value, whether it passes)."""
    for energy in hpcags.solve(source).energies:
        events = energy.events(100_000, seed=1)
        spectra = {name: Spectra(energy, name, 12) for name in "np"}
        for name, own in spectra.items():
            ratio = own.moment(0) / energy.sigma_breakup / events.nucleons.count(name)
            yield (
                f"{energy.e_lab:g} MeV: integral of {name}, over its due",
                ratio,
                abs(ratio - 1) < 5e-3,
            )
        for wrong, label in ((None, "events"), (wrong_weights(events), "wrong weights")):
            found = {"fivefold": fivefold_probability(events, energy, 4, wrong)}
            for place in (0, 2):
                name = events.nucleons[place]
                found[f"spectra of {name}"] = spectra_probability(
                    events, place, spectra[name], wrong
                )
            for what, chance in found.items():
                yield f"P(chi2) of {label} and {what}", chance, (chance > 1e-3) == (wrong is None)
        if source is TRIAL:
            neutrons, protons = spectra["n"], spectra["p"]
            shares = neutrons.binned([0, 2, 10, 20]).sum(axis=0) / neutrons.moment(0)
            means = [one.moment(1) / one.moment(0) for one in (neutrons, protons)]
            forward = energy.spectrum(0, "n", [5])["d2sigma"][0]
            values = (neutrons.moment(0) / 2, means[0], shares[0], shares[2], forward, means[1])
            for (what, known), value in zip(TRIAL_FIGURES.items(), values, strict=True):
                yield f"{what}; the trial has {known}", value, abs(value / known - 1) < 0.015


def check_njoy(path, folder):
    """Make an ACE file, with NJOY's own checks of it, and group any covariances."""
    program = Path(*importlib.util.find_spec("njoy").submodule_search_locations, "bin/njoy")
    lines = path.read_text().splitlines()
    (folder / "tape20").symlink_to(path)
    has_covariances = any(line[70:75] == "33  2" for line in lines)
    deck = NJOY_INPUT + (ERRORR_INPUT if has_covariances else "") + "stop\n"
    deck = deck.format(mat=int(lines[1][66:70]))
    done = subprocess.run([program], input=deck, cwd=folder, text=True, capture_output=True)
    listing = (folder / "output").read_text()
    complaints = sum(listing.count(words) for words in ("---message", "***error", "consis:"))
    if complaints or done.returncode:
        print(done.stdout)
    yield "NJOY's messages", complaints, not complaints and "no problems found" in listing
    ace = folder / "tape24"
    yield "the ACE file in MB", ace.stat().st_size / 1e6 if ace.exists() else 0, not done.returncode


def check_nesst(path, folder):
    """Load the file as NeSST's deuterium, and integrate the spectrum that it then uses."""
    from NeSST import cross_sections, endf_interface

    parts = {"total": True, "elastic": True, "inelastic": False, "n2n": True}
    (folder / "H2.json").write_text(json.dumps({path.name: parts}))
    endf_interface.data_dir, endf_interface.ENDF_dir = f"{folder}/", f"{path.parent}/"
    data = endf_interface.retrieve_ENDF_data("H2.json")
    model = cross_sections.doubledifferentialcrosssection_data(data["n2n_xsec"], data["n2n_dxsec"])
    cosines, energies = np.cos(np.linspace(np.pi, 0, 91)), np.linspace(0, 13e6, 1301)
    values = [model.interpolate(np.float64(14.1e6), cosine, energies) for cosine in cosines]
    total = trapezoid(trapezoid(values, energies), cosines)
    yield "NeSST's neutrons at 14.1 MeV integrate to", total, abs(total - 1) < 0.01


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--input", default=TRIAL)
    parser.add_argument("--endf", type=Path)
    arguments, passed = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as name:
        checks = check_breakup(arguments.input)
        if arguments.endf:
            if not all(map(importlib.util.find_spec, ("njoy", "NeSST"))):
                sys.exit("this check needs `python -m pip install njoy NeSST`")
            given = arguments.endf.resolve(), Path(name)
            checks = itertools.chain(check_njoy(*given), check_nesst(*given))
        for what, value, is_good in checks:
            print(f"{what:56}{value:12.5g}  {'ok' if is_good else 'FAILED'}", flush=True)
            passed &= bool(is_good)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
