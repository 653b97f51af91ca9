"""The fivefold cross section, beside the laboratory energies along its S-curve."""

from collections.abc import Mapping
from pathlib import Path

from hpcags.numerics.arrays import Array
from hpcags.observables.s_curve import Detectors
from hpcags.plotting.canvas import canvas


def draw_s_curve(
    path: Path, table: Mapping[str, Array], e_lab: float, detectors: Detectors, detected: str
) -> None:
    """`table` is that of `observables.breakup.along_s_curve`."""
    nucleons = detected + ("p" if detected == "nn" else "n")
    styles = (("#0072b2", "-"), ("#d55e00", "--"), ("#009e73", ":"))
    with canvas(path, 7.0, 3.0) as figure:
        left, right = figure.subplots(1, 2)
        for branch in sorted(set(table["branch"])):
            own = {name: column[table["branch"] == branch] for name, column in table.items()}
            left.plot(own["s"], own["d5sigma"], color="black")
            for number, (colour, dashes) in enumerate(styles, 1):
                label = f"$E_{number}$ (${nucleons[number - 1]}$)" if branch == 1 else None
                right.plot(own["s"], own[f"e{number}"], dashes, color=colour, label=label)
        left.set_ylabel(r"$d^5\sigma/d\Omega_1 d\Omega_2 dS$ (mb sr$^{-2}$ MeV$^{-1}$)")
        right.set_ylabel("laboratory energy (MeV)")
        for axes in (left, right):
            axes.set(xlabel="$S$ (MeV)", xlim=(0, table["s"][-1]))
        left.set_ylim(bottom=0)
        right.set_ylim(0, 1.15 * right.get_ylim()[1])
        right.legend(ncols=3, loc="upper center", frameon=False)
        figure.suptitle(
            rf"$d(n,{detected})$ at {e_lab:g} MeV:  $\theta_1$ = {detectors.theta1:g}°,  "
            rf"$\theta_2$ = {detectors.theta2:g}°,  $\phi_{{12}}$ = {detectors.phi12:g}°",
            fontsize=11,
        )
