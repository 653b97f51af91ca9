"""Draw quark-fit.png: python docs/figures/quark_fit.py PWA93.csv"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hpcags.interactions.quark import QuarkModel
from hpcags.tables.phase_table import read_phase_table
from hpcags.twobody.phase_shifts import labels, np_momentum, phase_shifts

table, model = read_phase_table(sys.argv[1]), QuarkModel()
energies = np.linspace(1, np.sqrt(350), 30) ** 2
figure = Figure(figsize=(10.5, 6.4), layout="constrained")
panels = iter(figure.subplots(4, 6, sharex=True).flat)
for wave, given in table.phases.items():
    phases = phase_shifts(model, wave, np_momentum(energies))
    for label, curve, points in zip(labels(wave), phases.T, given.T, strict=True):
        axes = next(panels)
        handles = axes.plot(energies, curve) + axes.plot(table.t_lab, points, "ko", ms=3)
        mixing = label.startswith("eps")
        name = rf"\epsilon_{wave.j}" if mixing else f"^{label[0]}{label[1]}_{wave.j}"
        axes.set_title(f"${name}$", fontsize=11, pad=3)
        axes.tick_params(labelsize=8, labelbottom=True)
for axes in panels:
    axes.set_axis_off()
axes.legend(handles, ["quark model", "PWA93"], loc="center", frameon=False)
figure.supxlabel("Laboratory energy (MeV)", fontsize=11)
figure.supylabel("np phase shift (degrees)", fontsize=11)
figure.savefig(Path(__file__).with_name("quark-fit.png"), dpi=90)
