"""The wave function that a result file stores for each J^π block."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.results.channel_tables import channels_of
from hpcags.results.checksums import checksum
from hpcags.results.file import open_result
from hpcags.results.ragged import read_ragged
from hpcags.threebody.basis.channels import Channel, OpenChannel, block_name


class SolutionFile(NamedTuple):
    """Where the solution of one energy is."""

    path: Path
    energy_index: int
    s_checksum: int  # of the energy's S matrices, to notice a file that has been replaced


@dataclass(frozen=True, eq=False, repr=False)
class StoredSolution:
    """Q = G0 U|φ⟩ of one block, Eq. (2.79), in units with ħ²/M = 1; T = t Q gives the breakup.

    States |p q γ⟩ are normalised to δ(p - p')/p² δ(q - q')/q², and |φ⟩ is the deuteron, normalised
    to 1, with a nucleon of momentum q0 in one open channel. Only what t sees of Q is stored:

        values[γ][μ, i, c] = ∫ p² dp S_i(p) ⟨p q_μ γ|Q⟩      for the incoming channel c,

    where S_i are the columns of `p_basis[λ]` for the pair's orbital momentum λ in γ.
    """

    two_j: int
    parity: int
    channels: tuple[Channel, ...]  # γ = (ℓ, λ, s, I, t, 2 S_c, 2T)
    open_channels: tuple[OpenChannel, ...]  # c = (ℓ, 2 S_c)
    q_nodes: RealArray  # fm⁻¹
    q_weights: RealArray  # for ∫ dq
    p_nodes: RealArray  # fm⁻¹
    p_weights: RealArray  # for ∫ dp
    p_basis: dict[int, RealArray]  # by λ: S_i at the nodes, [p node, i]
    values: list[Array]  # for each γ: [q node, i, open channel], in single precision

    def __repr__(self) -> str:
        return (
            f"<solution for J = {block_name(self.two_j, self.parity)}: {len(self.channels)} "
            f"channels, {self.q_nodes.size} q nodes, {len(self.open_channels)} open channels>"
        )

    def overlap(self, channel: int, function: ArrayLike) -> ComplexArray:
        """∫ p² dp f(p) ⟨p q_μ γ|Q⟩ as [q node, open channel], for γ = channels[channel].

        `function` holds f at `p_nodes`. It is fitted by the S_i, so it must be like the functions
        for which they were made: a row t(p', ·) of the t-matrix, or the deuteron's V ψ_d.
        """
        p, values = self.p_nodes, np.asarray(function)
        if values.shape != p.shape:
            raise InputError(f"the function must have one value at each of the {p.size} p_nodes")
        basis = self.p_basis[self.channels[channel].pair_orbital]
        weight = np.sqrt(self.p_weights * (p**2 + 0.5)) / (1.7 + p**2) ** 2  # falls as Q does
        coefficients = np.linalg.lstsq(weight[:, None] * basis, weight * values, rcond=None)[0]
        return np.asarray(coefficients @ self.values[channel], dtype=complex)


def read_solution(source: SolutionFile | None, two_j: int, parity: int) -> StoredSolution:
    """The solution of the block with 2J = `two_j` and `parity` +1 or -1."""
    if source is None:
        raise InputError("the solution is kept only in a file: pass output=... to hpcags.solve")
    with open_result(source.path, checked_whole=0) as file:
        energy = file.get(f"energies/{source.energy_index}")
        if energy is None or checksum(energy["s_matrix"][()]) != source.s_checksum:
            raise InputError(f"{source.path} has been replaced since it was loaded")
        if "solution" not in energy:
            raise InputError(
                f"{source.path} has no solution: it was made with output.solution = false"
            )
        records = energy["blocks"][()]
        blocks = list(zip(records["two_j"].tolist(), records["parity"].tolist(), strict=True))
        if (two_j, parity) not in blocks:
            raise InputError(
                f"there is no block with two_j = {two_j!r} and parity = {parity!r}; two_j is twice "
                f"J, odd and at most {blocks[-1][0]}, and the parity is +1 or -1"
            )
        number = blocks.index((two_j, parity))
        own = slice(number, number + 1)
        channels = channels_of(read_ragged(energy["solution/channels"], own)[0])
        rows = read_ragged(energy["solution/rows"], own)[0]
        shared, record = energy.get("solution/meshes", file["meshes"]), records[number]
        orbitals = [channel.pair_orbital for channel in channels]
        basis = {orbital: shared[f"p_basis_{orbital}"][()] for orbital in sorted(set(orbitals))}
        ends = np.cumsum([basis[orbital].shape[1] for orbital in orbitals])
        return StoredSolution(
            two_j=two_j,
            parity=parity,
            channels=channels,
            open_channels=tuple(
                map(OpenChannel._make, record["channels"][: record["open"]].tolist())
            ),
            q_nodes=energy["meshes/q_nodes"][()],
            q_weights=energy["meshes/q_weights"][()],
            p_nodes=shared["p_nodes"][()],
            p_weights=shared["p_weights"][()],
            p_basis=basis,
            values=np.split(rows, ends[:-1], axis=1),
        )
