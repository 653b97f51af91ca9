"""Check the readers and χ² on a folder of EXFOR entries.

    python run/validate_data.py FOLDER

It prints how many of the elastic and total points from 0.02 to 250 MeV are read, whether a bar
lies below its digitising error, and χ² per point of synthetic data that have the library's own
bars and normalisation errors. The status is 1 if one of these fails.
"""

import re
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcags.kinematics import kinetic_energy
from hpcags.measurements.chi_squared import ChiSquared
from hpcags.measurements.conversions import centre_of_mass_angles
from hpcags.measurements.exfor.records import read_subentries
from hpcags.measurements.reader import EVERY_KIND, read_data
from hpcags.tables.text import read_text

# Apart from the reader: any code of elastic scattering or of a total, also in a ratio or a sum.
WANTED = re.compile(r"\(+(1-H-2\([NP],(EL|SCT|TOT|D)|1-H-1\(D,(EL|SCT|P))\)[^,]*,\w*,(SIG|DA|POL)")
UNITS = {"EV": 1e-6, "KEV": 1e-3, "MEV": 1, "GEV": 1e3, "MEV/C": 1, "GEV/C": 1e3, "MEV/A": 2}
AREAS = {"B": 1e3, "MB": 1, "MU-B": 1e-3, "MICRO-B": 1e-3, "NO-DIM": 1}


def subentries(folder):
    """The name, the code and the columns by heading of each reaction."""
    for path in sorted(Path(folder).glob("*.x4")):
        for one in read_subentries(read_text(path, "entry"), str(path)):
            for (keyword, pointer), code in one.keywords.items():
                if keyword == "REACTION" and one.rows:
                    columns = {c.heading: c for c in one.columns if c.pointer in ("", pointer)}
                    yield f"{one.name} ({pointer})" if pointer else one.name, code, columns


def points_in_range(code, columns):
    data = columns.get("DATA") or columns.get("DATA-CM")
    names = [name for name in ("EN", "EN-CM", "EN-MEAN", "EN-MIN", "MOM") if name in columns]
    if not (WANTED.match(code) and data and names):
        return 0
    beam = "d" if "1-H-1(D" in code[:12] else "n"
    energy = columns[names[0]].values * UNITS.get(columns[names[0]].unit, 0)
    energy = kinetic_energy(energy, beam) if names[0] == "MOM" else energy
    energy = energy * (1.5 if names[0] == "EN-CM" else 0.5 if beam == "d" else 1)
    return int(np.sum(np.isfinite(data.values) & (energy >= 0.02) & (energy <= 250)))


def is_below_digitising(data, column):
    size = np.nanmin(column.values) * AREAS.get(column.unit.partition("/")[0], 0)
    if getattr(data, "in_laboratory", False):
        place = (data.stated_angle, data.stated_frame, data.beam, data.e_lab)
        size = size * centre_of_mass_angles(*place).to_centre_of_mass
    return not (data.error >= size * (1 - 1e-9)).all()


def synthetic(sets, draws=20):
    """χ² per point, with each set's own values as the theory."""
    random, ratios = np.random.default_rng(0), []
    theory = np.concatenate([one.value for one in sets])
    for _ in range(draws):
        shifts, drawn = {}, []
        for index, one in enumerate(sets):
            x = shifts.setdefault(one.normalisation_group or index, random.normal())
            noise = np.nan_to_num(one.error) * random.normal(size=one.value.size)
            drawn.append(replace(one, value=(1 + one.normalisation_error * x) * one.value + noise))
        chi2 = ChiSquared(drawn)
        ratios.append(chi2.total(theory) / chi2.points(theory).sum())
    return np.mean(ratios), np.sqrt(2 / chi2.points(theory).sum() / draws)


def main(folder):
    reading = read_data(folder, EVERY_KIND, selection="miscoded")
    plain = read_data(folder, EVERY_KIND).everything
    reasons = {source.rpartition("subentry ")[2]: why for source, why in reading.skipped}
    wanted, missed, low = 0, Counter(), []
    for name, code, columns in subentries(folder):
        count, sets = points_in_range(code, columns), [one for one in plain if one.name == name]
        wanted += count
        if count and not sets:
            missed[reasons[name]] += count
        if "ERR-DIG" in columns:
            low += [name for one in sets if is_below_digitising(one, columns["ERR-DIG"])]
    share = 1 - missed.total() / wanted
    print(f"read {wanted - missed.total()} of {wanted} elastic and total points, {share:.1%}")
    for reason, count in missed.most_common():
        print(f"{count:6}  {reason}")
    print(f"sets with a bar below the digitising error: {', '.join(low) or 'none'}")
    mean, spread = synthetic([one for one in reading.everything if one.counted])
    print(f"synthetic data: chi2 per point = {mean:.4f} +- {spread:.4f}")
    return int(share < 0.95 or bool(low) or abs(mean - 1) > 3 * spread)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
