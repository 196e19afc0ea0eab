"""Space velocities, and how they look from the Sun. All but W is jjcat's extension of the model."""

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray
from jjcat.store.database import Database
from jjcat.survey.density import HALO
from jjcat.survey.places import Places
from jjcat.survey.sky import icrs_to_galactic, rotate

MOTIONS = ("pmra", "pmdec", "radial_velocity", "v_r_kms", "v_phi_kms", "v_z_kms")
KMS_PER_MAS_YR_KPC = 4.740470463533348
_MOST_DRIFT = 0.75  # of v_c^2; past this the Jeans equation soon has no root


class Motions:
    def __init__(self, database: Database) -> None:
        parameters = database.parameters
        curve = database.fetch("SELECT r_kpc, vc_kms FROM rotation_curve ORDER BY r_kpc")
        annuli = database.fetch("SELECT * FROM annuli ORDER BY r_kpc")
        r_kpc, vc_kms = curve["r_kpc"], curve["vc_kms"]
        self._step_kpc = float(r_kpc[1] - r_kpc[0])
        # Gas holes put kinks into the curve, so its slope is taken across half a kiloparsec.
        slope = np.log(np.interp(r_kpc + 0.25, r_kpc, vc_kms) / np.interp(r_kpc - 0.25, r_kpc, vc_kms)) * r_kpc / 0.5
        epicycle = np.clip((1 + slope) / 2, 0.25, 1)  # (sigma_phi / sigma_R)^2
        pressure = []  # (v_c^2 - mean(v_phi)^2) / sigma_R^2, by (disk, radius)
        for disk, sigma_kms in (
            (parameters.thin, annuli["sigma_e_kms"]),
            (parameters.thick, annuli["sigma_thick_kms"]),
        ):
            cooling_per_kpc = 1 / disk.scale_length_kpc  # as for a sheet of constant thickness
            if len(sigma_kms) > 1:
                cooling_per_kpc = np.interp(
                    r_kpc, annuli["r_kpc"], -2 * np.gradient(np.log(sigma_kms), annuli["r_kpc"])
                )
            pressure.append(epicycle - 1 + r_kpc * (1 / disk.scale_length_kpc + cooling_per_kpc))
        self._vc_kms, self._phi_over_r = vc_kms.astype(np.float32), np.sqrt(epicycle).astype(np.float32)
        self._pressure = np.array(pressure, np.float32)
        self._kinematics, sun = parameters.kinematics, parameters.sun
        self.sun_kms = np.array([sun.u_kms, annuli["vc_kms"][annuli["is_solar"]][0] + sun.v_kms, sun.w_kms])

    def _in_plane(
        self, r_kpc: FloatArray, component: IntArray, sigma_w_kms: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """sigma_R, sigma_phi and the mean rotation."""
        position = np.clip(r_kpc / self._step_kpc - 1, 0, len(self._vc_kms) - 1.001)
        node, law, is_halo = position.astype(np.intp), self._kinematics, component == HALO
        vc_kms = self._vc_kms[node] + (position - node).astype(np.float32) * np.diff(self._vc_kms)[node]
        sigma_r_kms = sigma_w_kms / np.array([law.thin_w_over_r, law.thick_w_over_r, 1], np.float32)[component]
        drift = self._pressure.take(node + len(self._vc_kms) * (component > 0)) * (sigma_r_kms / vc_kms) ** 2
        # Beyond _MOST_DRIFT the rotation fades out with the same slope.
        mean_kms = (
            vc_kms * np.sqrt(1 - np.minimum(drift, _MOST_DRIFT)) * np.exp(-2 * np.clip(drift - _MOST_DRIFT, 0, 20))
        )
        sigma_phi_kms = np.where(is_halo, law.halo_sigma_phi_kms, sigma_r_kms * self._phi_over_r[node])
        return np.where(is_halo, law.halo_sigma_r_kms, sigma_r_kms), sigma_phi_kms, mean_kms * ~is_halo

    def draw(
        self, random: np.random.Generator, places: Places, component: IntArray, sigma_w_kms: FloatArray
    ) -> Columns:
        r_kpc, sigma_w_kms = places.r_kpc.astype(np.float32), sigma_w_kms.astype(np.float32)
        sigma_r_kms, sigma_phi_kms, mean_kms = self._in_plane(r_kpc, component, sigma_w_kms)
        v_r, v_phi, v_z = random.standard_normal((3, len(r_kpc)), np.float32) * [
            sigma_r_kms,
            sigma_phi_kms,
            sigma_w_kms,
        ]
        v_phi += mean_kms
        cos, sin = (axis.astype(np.float32) / (1000 * r_kpc) for axis in (-places.x_pc, places.y_pc))
        relative = (
            np.array([v_phi * sin - v_r * cos, v_phi * cos + v_r * sin, v_z]) - self.sun_kms.astype(np.float32)[:, None]
        )
        vx, vy, vz = rotate((places.frame.tilt @ icrs_to_galactic()).T.astype(np.float32), relative)
        x, y, z = places.sky.icrs_vectors.astype(np.float32)
        cos_dec, level = np.sqrt(x * x + y * y), x * vx + y * vy
        scale = (1000 / KMS_PER_MAS_YR_KPC) / (places.distance_pc.astype(np.float32) * cos_dec)
        seen = ((x * vy - y * vx) * scale, (cos_dec**2 * vz - z * level) * scale, level + z * vz)
        return dict(zip(MOTIONS, (*seen, v_r, v_phi, v_z)))
