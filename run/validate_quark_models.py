"""The three-nucleon figures of docs/quark-model.md, and the time to build each force.

    .venv/bin/python run/validate_quark_models.py [bound-states] [scattering] [building]

The page's Table I comes from `hpcags paper run/paper.toml`.
"""

import argparse
import statistics
import subprocess
import sys

import hpcags
from hpcags.interactions.models import built_in
from hpcags.interactions.rgm import block_diagonal

MODELS = ("fss2-reconstructed", "quark")
# A new process for each, since the spin-flavour-colour factors are kept once they are known.
BUILD = """
import sys, time
from hpcags.interactions.base import waves_up_to
from hpcags.interactions.models import built_in
from hpcags.twobody.grid import momentum_grid
start = time.process_time()
force = built_in(sys.argv[1])
for wave in waves_up_to(4) + waves_up_to(4, "nn"):
    force.matrix(wave, momentum_grid(force.p_max, 8).nodes)
print(time.process_time() - start)
"""


class AtFixedEnergy:
    """V_D + G + εK of fss2-reconstructed, at the ε in MeV of nucl-th/0404070."""

    def __init__(self, epsilon=4.492):
        self.force, self.epsilon = built_in(MODELS[0]), epsilon
        self.hbar2_over_m, self.p_max = self.force.hbar2_over_m, self.force.p_max

    def matrix(self, wave, momenta):
        norm = self.force.norm(wave)
        exchange = block_diagonal([norm.exchange(n, momenta, momenta) for n in wave.orbitals])
        return self.force.born.matrix(wave, momenta) + self.epsilon * exchange


def bound_states():
    """Binding energies in MeV, and the doublet and quartet scattering lengths in fm; I ≤ 6."""
    cases = ((hpcags.triton, "np"), (hpcags.triton, "full"), (hpcags.helion, "full"))
    for model in MODELS:
        for nucleus, isospin in cases:
            force = {"model": model, "isospin": isospin}
            state = nucleus({"interaction": force, "basis": {"i_max": 6}})
            print(
                f"{model}, {state.nucleus}, isospin = {isospin}: {state.binding_energy:.4f} MeV, "
                f"{state.doublet_scattering_length:.3f} fm, "
                f"{state.quartet_scattering_length:.3f} fm",
                flush=True,
            )
    force = {"model": AtFixedEnergy(), "isospin": "np"}
    state = hpcags.triton({"interaction": force, "basis": {"i_max": 6}})
    print(f"{MODELS[0]} as V_D + G + εK: {state.binding_energy:.4f} MeV")


def scattering():
    """Two eigenphases at 1 MeV and the largest Ay at 10 MeV, with the np force and I ≤ 4."""
    for model in MODELS:
        tables = {"interaction": {"model": model, "isospin": "np"}, "basis": {"i_max": 4}}
        result = hpcags.solve({**tables, "scattering": {"energies": [1, 10]}})
        waves = result.at(1).eigenphases()
        phases = dict(zip(waves["wave"], waves["phase"] - 180, strict=True))
        print(
            f"{model}: 2S1/2 {phases['2S1/2']:.2f}°, 4S3/2 {phases['4S3/2']:.2f}°, "
            f"Ay {result.at(10).ay.max():.4f}"
        )


def building():
    """CPU seconds for the np and nn waves with I ≤ 4: the median of five."""
    seconds = {model: [] for model in MODELS}
    for _ in range(5):
        for model in MODELS:
            printed = subprocess.check_output([sys.executable, "-c", BUILD, model])
            seconds[model].append(float(printed))
    first, second = map(statistics.median, seconds.values())
    print(f"{MODELS[0]} {first:.2f} s, {MODELS[1]} {second:.2f} s, ratio {first / second:.2f}")


if __name__ == "__main__":
    parts = {"bound-states": bound_states, "scattering": scattering, "building": building}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    for name in chosen:
        parts[name]()
