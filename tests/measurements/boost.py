"""Elastic scattering by an explicit Lorentz boost, apart from the program's closed forms."""

import numpy as np

NEUTRON, PROTON, DEUTERON = 939.56563, 938.27231, 1875.61339


def boosted(theta_cm, energy, beam=NEUTRON, target=DEUTERON, recoil=False):
    """The laboratory angle in degrees, the kinetic energy and dΩ_cm/dΩ_lab of one particle."""
    total, momentum = beam + energy + target, np.sqrt(energy * (energy + 2 * beam))
    w, mass = np.sqrt(total**2 - momentum**2), target if recoil else beam
    p = momentum * target / w

    def outgoing(theta):
        along, own = p * np.cos(theta) * (-1 if recoil else 1), np.hypot(p, mass)
        angle = np.arctan2(p * np.sin(theta), (total * along + momentum * own) / w)
        return angle, (total * own + momentum * along) / w - mass

    theta, step = np.radians(theta_cm), 1e-5
    (angle, kinetic), after, before = outgoing(theta), *(outgoing(theta + h) for h in (step, -step))
    ratio = np.sin(theta) * 2 * step / (np.sin(angle) * abs(after[0] - before[0]))
    return np.degrees(angle), kinetic, ratio


# A neutron of 12 MeV at 90° in the centre of mass, and its recoil.
LAB_ANGLE, _, LAB_RATIO = boosted(90, 12)
RECOIL_ANGLE, _, RECOIL_RATIO = boosted(90, 12, recoil=True)
E_CM = np.sqrt((NEUTRON + DEUTERON) ** 2 + 2 * DEUTERON * 12) - NEUTRON - DEUTERON
