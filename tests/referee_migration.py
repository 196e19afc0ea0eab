"""The referee for migration, [alpha/Fe] and the surviving mass. It shares no code with jjcat."""

import numpy as np

from tests.referee import PHASES, imf, thick_feh

SIGMA_KPC, BIRTH_LENGTH_KPC, FEH_SIGMA = 3.2, 4.0, 0.07
CHANGES = {
    "grid.dr_kpc": 2,
    "migration": {"sigma_kpc": SIGMA_KPC, "birth_length_kpc": BIRTH_LENGTH_KPC},
    "amr": {"law": "gradient", "feh_sigma": FEH_SIGMA, "r_min_kpc": 3, "r_max_kpc": 15},
    "amr_gradient": {"feh": 0.05, "gradient_dex_kpc": -0.06, "enrichment": 0.4, "power": 1.5},
    "alpha_fe.in_isochrones": True,
    "mass_loss.law": "own",
    "kinematics.thin_sigma_r_power": 0.6,
}


def birth_radii(random, r_kpc, age_gyr):
    """From the product of the disk at birth and the chance of wandering here, on a grid, by Gumbel's trick."""
    grid, found = np.arange(0.1, 30, 0.2), np.empty(len(r_kpc))
    for rows in np.array_split(np.arange(len(r_kpc)), len(r_kpc) // 20_000 + 1):
        variance = np.maximum(SIGMA_KPC**2 * age_gyr[rows, None] / 8, 1e-4)
        ln_chance = -grid / BIRTH_LENGTH_KPC - (grid - r_kpc[rows, None]) ** 2 / (2 * variance)
        found[rows] = grid[(ln_chance + random.gumbel(size=ln_chance.shape)).argmax(axis=1)]
    return found + random.uniform(-0.1, 0.1, len(found))


def with_migration(random, stars):
    """`feh` is then that of each star's isochrone, and `own_feh` its [Fe/H]."""
    age, is_thin, is_halo = stars["age_gyr"], stars["component"] == "thin", stars["component"] == "halo"
    born = birth_radii(random, stars["r_kpc"], age)
    gas = np.where(is_thin, 0.05 - 0.06 * (np.clip(born, 3, 15) - 8.17) - 0.4 * (age / 13) ** 1.5, thick_feh(age))
    feh = np.where(is_halo, stars["feh"], gas + FEH_SIGMA * random.standard_normal(len(age)))
    alpha = 0.162 - 0.159 * np.maximum(feh, -1)
    total = np.where(is_thin, feh, feh + np.log10(0.638 * 10**alpha + 0.362))
    return stars | {"feh": total, "own_feh": feh, "r_birth_kpc": np.where(is_halo, np.nan, born)}


def surviving_fraction(referee, feh_node, age_node):
    """Of one stored isochrone, with white dwarfs after Cummings et al. (2018), neutron stars and black holes after
    Raithel et al. (2018).
    """
    living = referee.library[feh_node * len(referee.log_age) + age_node, : len(PHASES) + 1].astype(float)
    initial, present = np.exp(living[:, 0]), np.exp(living[:, 1])
    mass = np.geomspace(0.08, 100, 400_001)
    white_dwarf = np.select(
        [mass < 2.8, mass < 3.65], [0.0873 * mass + 0.476, 0.181 * mass + 0.21], 0.0835 * mass + 0.565
    )
    to_black_hole = np.array([0, 0.321, 0.167, 0.5, 1, 0.348, 1, 0.6])[
        np.digitize(mass, [15, 17.8, 18.5, 21.7, 25.2, 27.5, 60])
    ]
    light = 0.9 * (0.413 * mass - 2.024) + 0.1 * np.polyval([0.003112, -0.05973, 0.00694, 16.28], mass - 21.872)
    black_hole = np.where(mass < 42.22, light, 5.795 + 1.007e9 / mass**4.926)
    now = np.select(
        [mass < initial[0], mass < initial[-1], mass < 8.2],
        [mass, np.interp(mass, initial, present), white_dwarf],
        1.36 + to_black_hole * (black_hole - 1.36),
    )
    brown_dwarfs = imf(0.080001) * 0.08**1.31 * (0.08**0.69 - 0.01**0.69) / 0.69
    return np.trapezoid(imf(mass) * now, mass) + brown_dwarfs
