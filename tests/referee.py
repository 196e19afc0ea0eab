"""The referee: a slow, plain Monte Carlo of the model, which shares no code with jjcat.

It reads the solved tables and the isochrones from the database, and has the age-metallicity relations of TM1 from the
paper. Each star gets a place, an age, a metallicity and a mass, and a `weight`: the number of stars that it stands for.
"""

import duckdb
import numpy as np

R_SUN_PC, Z_SUN_PC, Z_MAX_PC = 8170.0, 20.0, 2000.0
PHASES = np.repeat([1, 2, 3, 4, 7], [249, 70, 110, 92, 60])  # of the steps between the stored states


def thin_feh(r_kpc, age_gyr):
    """Table 3."""
    x, t = r_kpc / 8.17, 13 - age_gyr
    t01 = np.select([r_kpc <= 7.5, r_kpc <= 9.75], [2.04 * x - 0.32, -2.71 * x + 4.99], -3.91 * x + 7.14)
    t02 = np.select([r_kpc <= 6, r_kpc <= 9.75], [15.89 * x - 5.29, 7.77 * x - 3.04], -2.97 * x + 9.96)
    first, second = (np.tanh(t / t01) / np.tanh(13 / t01)) ** 0.5, (np.tanh(t / t02) / np.tanh(13 / t02)) ** 1.5
    weight, today = -0.43 * x + 0.99, -0.59 * np.maximum(r_kpc, 6) / 8.17 + 0.85
    return -0.81 + (today + 0.81) * (weight * first + (1 - weight) * second)


def thick_feh(age_gyr):
    return -0.91 + 0.95 * (np.tanh((13 - age_gyr) / 0.9) / np.tanh(13 / 0.9)) ** 1.28


def imf(mass):
    """TM1's dN/dm per solar mass formed."""

    def shape(m):
        return (
            m**-1.31 * np.maximum(m / 0.49, 1) ** -0.19 * np.maximum(m / 1.43, 1) ** -1.38 * np.maximum(m / 6, 1) ** 0.6
        )

    grid = np.geomspace(0.08, 100, 100_001)
    return np.where((mass > 0.08) & (mass < 100), shape(mass), 0) / np.trapezoid(grid * shape(grid), grid)


def halo_law(r_kpc):
    return np.where(r_kpc < 25, r_kpc**-2.5, 25**1.2 * r_kpc**-3.7)


def halo_column(r_kpc):
    radii = np.geomspace(0.5, 300, 500)
    return np.interp(r_kpc, radii, halo_law(np.hypot(radii[:, None], np.arange(0.01, 2, 0.02))).sum(axis=1))


class Referee:
    def __init__(self, path):
        with duckdb.connect(config={"threads": 1}) as database:
            database.execute(f"ATTACH '{path}' AS model (READ_ONLY); USE model")
            self.groups = database.sql("FROM kinematic_groups JOIN populations USING (population_id)").fetchnumpy()
            self.potential = database.sql("FROM potential ORDER BY r_kpc, z_pc").fetchnumpy()
            self.extinction = database.sql("FROM extinction ORDER BY band, teff").fetchnumpy()
            nodes = database.sql("FROM isochrone_nodes ORDER BY feh, log_age_yr").fetchnumpy()
            bands = [name for name in database.sql("FROM isochrone_points").columns if name.startswith("abs_")]
        self.annuli, self.feh, self.log_age = (
            np.unique(v) for v in (self.groups["r_kpc"], nodes["feh"], nodes["log_age_yr"])
        )
        self.columns = ["ln_mass_initial", "ln_mass", "log_l", "log_teff", "logg", "is_filled", *bands]
        self.library = np.frombuffer(b"".join(nodes["states"]), "<f4").reshape(len(nodes["feh"]), -1, len(self.columns))

    def places(self, random, size, distance_pc, sin_b=(-1, 1), l_deg=(0, 360), power=1.0):
        """Even on the sky, and in distance to the given power. The weight is the volume that each stands for."""
        (near, far), l, b = distance_pc, random.uniform(*l_deg, size), np.arcsin(random.uniform(*sin_b, size))
        d = random.uniform(near**power, far**power, size) ** (1 / power)
        volume = (
            np.radians(np.ptp(l_deg)) * np.ptp(sin_b) * (far**power - near**power) / power * d ** (3 - power) / size
        )
        x, y, z = d * np.cos(b) * np.cos(np.radians(l)), d * np.cos(b) * np.sin(np.radians(l)), d * np.sin(b)
        tilt = np.arctan(Z_SUN_PC / R_SUN_PC)  # l = b = 0 points at the centre
        x, z = x * np.cos(tilt) + z * np.sin(tilt), z * np.cos(tilt) - x * np.sin(tilt)
        sky = {"l": l, "b": np.degrees(b), "distance_pc": d, "cylinder_pc": np.hypot(x, y), "weight": volume}
        return sky | {"x_pc": x - R_SUN_PC, "y_pc": y, "z_pc": z + Z_SUN_PC, "r_kpc": np.hypot(x - R_SUN_PC, y) / 1000}

    def populate(self, random, stars, components=("thin", "thick", "halo"), oldest_gyr=14):
        """An annulus by its share of the place, one of its groups by its mass, and then an age and a metallicity."""
        r_kpc, abs_z, size = stars["r_kpc"], np.abs(stars["z_pc"]), len(stars["r_kpc"])
        annulus = (np.interp(r_kpc, self.annuli, np.arange(len(self.annuli))) + random.random(size)).astype(int)
        group, phi, weight = np.zeros(size, int), np.zeros(size), stars["weight"].copy()
        wanted = np.isin(self.groups["component"], components) & (self.groups["age_gyr"] < oldest_gyr)
        for n in np.unique(annulus):
            here, members = annulus == n, np.flatnonzero(wanted & (self.groups["r_kpc"] == self.annuli[n]))
            formed = self.groups["mass_formed_msun_pc2"][members] * self.groups["fraction"][members]
            group[here] = random.choice(members, here.sum(), p=formed / formed.sum())
            weight[here] *= formed.sum() / (2 * self.groups["h_pc"][group[here]])
            rows = self.potential["r_kpc"] == self.annuli[n]
            phi[here] = np.interp(abs_z[here], self.potential["z_pc"][rows], self.potential["phi_km2s2"][rows])
            above = here & (abs_z > Z_MAX_PC) & (self.groups["component"][group] != "halo")
            phi[above] += self.potential["kz_km2s2_pc"][rows][-1] * (abs_z[above] - Z_MAX_PC)
        name, sigma, own_kpc = (
            self.groups["component"][group].astype(str),
            self.groups["sigma_w_kms"][group],
            self.annuli[annulus],
        )
        halo = halo_column(r_kpc) / halo_column(own_kpc) * halo_law(np.hypot(r_kpc, np.maximum(abs_z / 1000, 2)))
        halo /= halo_law(np.hypot(r_kpc, 2))
        radial = np.select([name == "thin", name == "thick"], [np.exp((own_kpc - r_kpc) / h) for h in (2.5, 2.0)], halo)
        age = self.groups["age_gyr"][group] + np.where(name == "halo", 0, random.uniform(-0.0125, 0.0125, size))
        relations = [thin_feh(np.clip(r_kpc, 4, 14), age), thick_feh(age)]
        feh = np.select([name == "thin", name == "thick"], relations, random.normal(-1.5, 0.4, size))
        own = {
            "annulus_kpc": own_kpc,
            "component": name,
            "age_gyr": age,
            "feh": feh,
            "v_z_kms": sigma * random.standard_normal(size),
        }
        return stars | own | {"weight": weight * radial * np.exp(-phi / sigma**2)}

    def shine(self, random, stars, bands=()):
        """A mass, often near the heaviest that still lives, and the star's point on its own isochrone."""
        size, corners = len(stars["feh"]), []
        f, a = (
            np.interp(x, nodes, np.arange(len(nodes)))
            for x, nodes in ((stars["feh"], self.feh), (np.log10(stars["age_gyr"]) + 9, self.log_age))
        )
        f0, a0 = np.minimum(f.astype(int), len(self.feh) - 2), np.minimum(a.astype(int), len(self.log_age) - 2)
        for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
            corners.append(((f0 + i) * len(self.log_age) + a0 + j, (1 - abs(f - f0 - i)) * (1 - abs(a - a0 - j))))

        def at(state, name):
            table = np.ascontiguousarray(self.library[:, :, self.columns.index(name)])
            return sum(share * table[node, state] for node, share in corners)

        low, high = np.zeros(size, int), np.full(size, len(PHASES))
        top = at(high, "ln_mass_initial")
        spans = np.array([top - at(low, "ln_mass_initial"), np.full(size, 0.15), np.full(size, 0.008)])
        below_top = random.random(size) * spans[random.choice(3, size, p=[0.7, 0.15, 0.15]), np.arange(size)]
        chance, ln_mass = [0.7, 0.15, 0.15] @ ((below_top < spans) / spans), top - below_top
        while (high - low > 1).any():
            middle = (low + high) // 2
            is_lighter = at(middle, "ln_mass_initial") <= ln_mass
            low, high = np.where(is_lighter, middle, low), np.where(is_lighter, high, middle)
        first, last = at(low, "ln_mass_initial"), at(low + 1, "ln_mass_initial")
        along, names = (
            (ln_mass - first) / (last - first),
            ("log_l", "log_teff", "logg", *(f"abs_{band}" for band in bands)),
        )
        own = {name: (1 - along) * at(low, name) + along * at(low + 1, name) for name in names}
        own |= {"mass_initial": np.exp(ln_mass), "teff": 10 ** own["log_teff"], "phase": PHASES[low]}
        return stars | own | {"weight": stars["weight"] * imf(np.exp(ln_mass)) * np.exp(ln_mass) / chance}

    def observe(self, stars, bands, has_dust):
        """Apparent magnitudes, behind the dust layer or without it."""
        a_v, ends = np.zeros(len(stars["teff"])), np.linspace(0, 1, 25) ** 2
        for t, dt in zip((ends[1:] + ends[:-1]) / 2, np.diff(ends)) if has_dust else ():
            r_pc = np.hypot(t * (stars["x_pc"] + R_SUN_PC) - R_SUN_PC, t * stars["y_pc"])
            z_pc = Z_SUN_PC + t * (stars["z_pc"] - Z_SUN_PC)
            a_v += 0.7 * np.exp((R_SUN_PC - r_pc) / 3000 - np.abs(z_pc) / 110) * dt * stars["distance_pc"] / 1000
        return self.behind(stars, bands, a_v)

    def behind(self, stars, bands, a_v):
        """Apparent magnitudes, behind so much dust."""
        seen = {"a_v": a_v}
        for band in bands:
            law = {name: values[self.extinction["band"] == band] for name, values in self.extinction.items()}
            lost = sum(np.interp(np.log(stars["teff"]), np.log(law["teff"]), law[f"k{n}"]) * a_v**n for n in (1, 2, 3))
            seen[band] = stars[f"abs_{band}"] + 5 * np.log10(stars["distance_pc"] / 10) + lost
        return stars | seen


def counted(stars, passes):
    """The number of stars that pass, and its standard error."""
    weight = stars["weight"] * passes
    return weight.sum(), weight.std() * len(weight) ** 0.5
