"""The command that serves a model."""

from importlib.util import find_spec
from typing import Annotated

from jjcat.cli.shared import ExtraBands, argument, option, say
from jjcat.errors import JjcatError
from jjcat.resources import DEFAULT_PRESET
from jjcat.survey.option_values import parse_names


def serve(
    db: Annotated[str, argument("[DB]", "A preset's name or a database; milky-way by default.")] = DEFAULT_PRESET,
    port: Annotated[
        int, option("--port", "N", "The port to listen on; 8080 by default, and with 0 any free one.")
    ] = 8080,
    host: Annotated[str, option("--host", "ADDRESS", "The address to listen on; 127.0.0.1 by default.")] = "127.0.0.1",
    url: Annotated[str | None, option("--url", "URL", "The address at which a proxy offers this server.")] = None,
    seed: Annotated[int, option("--seed", "N", "Which Galaxy it serves; 0 by default.")] = 0,
    bands: ExtraBands = None,
) -> None:
    """Serve a model to TOPCAT, pyvo and a browser: TAP, a cone search and a web page."""
    if not all(map(find_spec, ("starlette", "uvicorn", "vo_models", "python_multipart"))):
        raise JjcatError("`jjcat serve` needs its extra: install jjcat as in `pip install '.[serve]'`.")
    from jjcat.serve import app

    app.serve(db, host, port, url, seed, parse_names(bands), say)
