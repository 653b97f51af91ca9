"""The tables and figures of docs/validation.md. Results are kept, so a part can be repeated."""

import argparse
import logging
from pathlib import Path

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

import hpcags
from hpcags.measurements.reader import read_data
from hpcags.plotting.canvas import canvas

ANALYSING_POWERS = ("ay", "it11", "t20", "t21", "t22")
THREE_NUCLEON_FORCES = (
    ("av18", "urbana-ix"),
    ("cdbonn", "tm99"),
    ("n3lo-idaho", "chiral"),
    ("sms", "chiral"),
    ("nnlo-sat", "chiral"),
)
CURVES = {  # projectile and three-nucleon force, with v18
    "nd": ("n", "none"),
    "nd, Urbana IX": ("n", "urbana-ix"),
    "pd": ("p", "none"),
    "pd, Urbana IX": ("p", "urbana-ix"),
}
options = argparse.Namespace()


def tables(model, force="none", projectile="n", i_max=4, j_max="auto", preset="default", **more):
    l_max = {"l_max": more.pop("l_max")} if "l_max" in more else {}
    return {
        "interaction": {"model": model, **more},
        "three_nucleon": {"model": force},
        "basis": {"i_max": i_max, "j_max": j_max, **l_max},
        "scattering": {"projectile": projectile},
        "mesh": {"preset": preset},
        "output": {"solution": False},
    }


def solved(e_lab, *arguments, **keywords):
    """One energy of `tables(...)`, from the folder of results if it is there."""
    settings = tables(*arguments, **keywords)
    settings["scattering"]["energies"] = e_lab
    words = [str(value) for table in list(settings.values())[:-1] for value in table.values()]
    path = options.results / f"{'_'.join(words)}.h5"
    if not path.exists():
        hpcags.solve(settings, output=path, load=False)
    return hpcags.load(path).energies[0]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def distance(energy, other):
    """The largest difference at any angle from 1°: in dσ/dΩ, and in an analysing power."""
    section = np.abs(energy.dsigma[1:] / other.dsigma[1:] - 1).max()
    powers = max(np.abs(getattr(energy, n) - getattr(other, n)).max() for n in ANALYSING_POWERS)
    return f"{100 * section:.3f} %, {powers:.1e}"


def against_fine(e_lab, *arguments, **keywords):
    default = solved(e_lab, *arguments, **keywords)
    fine = solved(e_lab, *arguments, **keywords, j_max=default.j_max, preset="fine")
    return default, distance(default, fine)


def bound_states():
    """Tritons, ³He and scattering lengths."""
    for model, force in (("av18", "none"), *THREE_NUCLEON_FORCES, ("av18", "tm99")):
        settings, cells = tables(model, force, i_max=6, isospin="full"), []
        for state in (hpcags.triton(settings), hpcags.helion(settings)):
            parts = (state[f"{name}_energy"] for name in ("kinetic", "pair", "three_nucleon"))
            excess = sum(parts) + state.coulomb_energy + state.binding_energy
            cells += [f"{state.binding_energy:.4f} ({1e3 * excess:+.1f})"]
            cells += [f"{state.doublet_scattering_length:.3f}"]
            cells += [f"{state.quartet_scattering_length:.3f}"]
        row(model, force, *cells)


def literature():
    """nd and pd scattering beside published values."""
    for e_lab in (13, 65, 135, 200):
        energy = solved(e_lab, "cdbonn", i_max=4 if e_lab == 13 else 5, isospin="np")
        row("CD-Bonn breakup", e_lab, f"{energy.sigma_breakup:.1f}")
    energy = solved(3, "av18", i_max=2)
    table = energy.eigenphases()
    phases = dict(zip(table["wave"], table["phase"], strict=True))
    row("v18", *(phases[wave] for wave in ("4P1/2", "4P3/2", "4P5/2")), energy.ay[105])
    for e_lab in (1, 3):
        energy = solved(e_lab, "av14", i_max=6, j_max=0.5, hbar2_over_m=41.473)
        row("v14", e_lab, f"{(energy.blocks[0].s_matrix[0, 0] - 1) / 2j:.4f}")
        pd = {"i_max": 6, "j_max": 0.5, "isospin": "full", "hbar2_over_m": 41.47108}
        print(solved(e_lab, "av18", "none", "p", **pd).eigenphases())


def pair_waves():
    """How results depend on i_max, and how good the coarse mesh is."""
    for e_lab, force in ((3, "none"), (10, "none"), (65, "urbana-ix"), (135, "urbana-ix")):
        best = solved(e_lab, "av18", force, i_max=7)
        energies = [solved(e_lab, "av18", force, i_max=i_max) for i_max in range(1, 7)]
        row(e_lab, *(distance(energy, best) for energy in energies))
        row("sigma_total", *(f"{energy.sigma_total:.1f}" for energy in (*energies, best)))
        row("coarse", distance(solved(e_lab, "av18", force, preset="coarse"), energies[3]))


def three_nucleon_mesh():
    """Default against fine, and the two breakup cross sections."""
    for model, force in THREE_NUCLEON_FORCES:
        pairs = [against_fine(e_lab, model, force) for e_lab in (1, 10, 65, 135)]
        ratios = [energy.sigma_breakup_direct / energy.sigma_breakup for energy, _ in pairs[1:]]
        row(
            model,
            force,
            *(text for _, text in pairs),
            f"{100 * max(abs(1 - np.array(ratios))):.2f} %",
        )


def coulomb_mesh():
    """Default against fine, whose box is 1.3 times as large."""
    for e_lab in (0.01, 0.1, 1, 3.3, 3.4, 10, 30, 65, 135):
        row(e_lab, against_fine(e_lab, "av18", "none", "p")[1])


def draw(name, panels, columns):
    """Each panel is (energy, observable, range of angles, range of values or None)."""
    measured = read_data([options.data, options.data / "exfor"]).sets
    rows = -(-len(panels) // columns)
    with canvas(options.figures / name, 3.6 * columns, 2.8 * rows + 0.4) as figure:
        for axes, (e_lab, quantity, span, limits) in zip(
            figure.subplots(rows, columns).flat, panels, strict=True
        ):
            for (label, arguments), style in zip(
                CURVES.items(), (":", "-.", "--", "-"), strict=True
            ):
                energy = solved(e_lab, "av18", *arguments[::-1], i_max=5 if e_lab > 30 else 4)
                angles = np.arange(span[0], span[1] + 1)
                axes.plot(angles, getattr(energy, quantity)[angles], style, label=label)
            points = {}
            for one in measured:
                near = np.isclose(one.e_lab, e_lab, rtol=0.006)
                if one.quantity == quantity and one.projectile == "p" and near.any():
                    near &= (span[0] <= one.theta_cm) & (one.theta_cm <= span[1])
                    points.setdefault(one.label, []).append([one.theta_cm[near], one.value[near]])
            handles = [
                axes.plot(
                    *np.hstack(both), marker, color="black", fillstyle="none", ms=3, label=label
                )[0]
                for (label, both), marker in zip(points.items(), "os^vD<>", strict=False)
            ]
            axes.legend(handles=handles, fontsize=7)
            axes.set(title=f"{e_lab:g} MeV", xlabel="θ (c.m., degrees)", xlim=span)
            axes.set(
                ylabel=AXIS_LABELS[quantity], yscale="log" if quantity == "dsigma" else "linear"
            )
            if quantity == "dsigma":
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
            if limits:
                axes.set_ylim(limits)
        figure.legend(handles=axes.lines[:4], loc="outside upper center", ncols=4)


AXIS_LABELS = {"dsigma": "dσ/dΩ (mb/sr)", "ay": "Ay", "it11": "iT11"}
AXIS_LABELS.update(t20="T20", t21="T21", t22="T22")


def figures():
    """nd, pd and dp data, with and without Coulomb and three-nucleon forces."""
    whole = (5, 180)
    minima = [(65, "dsigma", (60, 180), None), (135, "dsigma", (60, 180), None)]
    draw("cross-section-minimum.png", minima, 2)
    low = [
        (0.647, "dsigma", whole, (100, 3000)),
        *((0.647, n, whole, None) for n in ("t20", "t21")),
    ]
    low += [(3, "dsigma", whole, (70, 1500)), (3, "ay", whole, None), (1, "t22", whole, None)]
    low += [(5, "dsigma", whole, (40, 800)), *((5, n, whole, None) for n in ANALYSING_POWERS)]
    draw("pd-low-energies.png", low, 3)
    high = [(10, "dsigma", whole, (10, 500)), (10, "ay", whole, None), (10, "t20", whole, None)]
    high += [(65, "dsigma", whole, (0.5, 150)), (65, "ay", whole, None), (65, "t20", whole, None)]
    high += [(135, "dsigma", whole, (0.1, 80)), (135, "ay", whole, None), (65, "t22", whole, None)]
    draw("pd-high-energies.png", high, 3)
    nd = options.results / "nd.h5"
    if not nd.exists():
        energies = [1, 1.5, 2, 3, 3.5, 4, 5, 6.5, 8.5, 10, 12, 14.1, 18, 22.5, 28, 35, 46, 65]
        hpcags.solve({**tables("av18"), "scattering": {"energies": energies}}, output=nd)
    totals = [options.data.glob(f"nd_{kind}_*") for kind in ("total", "elastic", "breakup")]
    totals = sorted(path for paths in totals for path in paths)
    hpcags.plot(nd, totals, output=options.figures / "total-cross-sections.png")
    powers, output = sorted(options.data.glob("nd_ay_*")), options.figures / "analysing-powers.png"
    hpcags.plot(nd, powers, energies=[3, 10, 22.5], output=output)
    sagara = next(s for s in read_data(options.data / "pd_dsdo_sagara1994.csv").sets)
    at = np.isclose(sagara.e_lab, 5)
    for label, (projectile, force) in CURVES.items():
        theory = solved(5, "av18", force, projectile).observables(sagara.theta_cm[at])["dsigma"]
        row(label, f"{100 * np.sqrt(np.mean((theory / sagara.value[at] - 1) ** 2)):.2f} % rms")


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        bound_states,
        literature,
        pair_waves,
        three_nucleon_mesh,
        coulomb_mesh,
        figures,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--results", type=Path, default=Path("validation"), help="their folder")
    parser.add_argument("--data", type=Path, help="measurements: tables, and entries in exfor/")
    parser.add_argument("--figures", type=Path, default=Path("docs/figures"), help="their folder")
    parser.parse_args(namespace=options)
    if "figures" in options.parts and options.data is None:
        parser.error("figures needs --data")
    options.results.mkdir(exist_ok=True)
    logging.getLogger("hpcags").setLevel(logging.ERROR)
    for name in options.parts:
        print(f"\n{PARTS[name].__doc__}")
        PARTS[name]()
