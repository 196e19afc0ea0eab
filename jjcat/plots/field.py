"""The stars of one small field: where they lie, and their colours and magnitudes."""

import numpy as np
from matplotlib.figure import Figure

from jjcat.tables.result import Result

_INK = "#1d4e89"


def field_figure(
    stars: Result,
    axes: tuple[str, str],
    cone_deg: tuple[float, float, float],
    bands: tuple[str, str, str],
    fraction: float,
) -> Figure:
    """`axes` name the longitude and the latitude of the cone, and `bands` the magnitude and then the colour's two."""
    figure = Figure(figsize=(9, 4.4), dpi=130, layout="constrained")
    on_sky, diagram = figure.subplots(1, 2)
    band, blue, red = bands
    magnitude = stars.columns[band]
    area = np.clip(3000 / max(len(stars), 1), 0.6, 8)

    # The offsets are those of an orthographic projection, which holds at the poles too.
    east, lat = np.radians(stars.columns[axes[0]] - cone_deg[0]), np.radians(stars.columns[axes[1]])
    centre = np.radians(cone_deg[1])
    x, y = np.cos(lat) * np.sin(east), np.sin(lat) * np.cos(centre) - np.cos(lat) * np.sin(centre) * np.cos(east)
    brightness = np.nan_to_num(np.nanmax(magnitude, initial=0) - magnitude).clip(0, 12)
    on_sky.scatter(60 * np.degrees(x), 60 * np.degrees(y), area * (0.5 + brightness**2 / 8), _INK, linewidths=0)
    reach = 63 * np.degrees(np.sin(np.radians(min(cone_deg[2], 90))))
    on_sky.set(xlim=(reach, -reach), ylim=(-reach, reach), aspect="equal")
    on_sky.set(xlabel=f"Offset in {axes[0]} [arcmin]", ylabel=f"Offset in {axes[1]} [arcmin]")

    diagram.scatter(stars.columns[blue] - stars.columns[red], magnitude, area, _INK, linewidths=0)
    diagram.set(xlabel=f"{blue} - {red} [mag]", ylabel=f"{band} [mag]")
    diagram.invert_yaxis()
    figure.suptitle(
        f"{len(stars):,} stars" + (f", a random {100 * fraction:.2g}% of the field's" if fraction < 1 else "")
    )
    return figure
