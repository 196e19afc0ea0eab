import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.helpers import ROOT


@contextmanager
def _running(model, folder, *options, limits=""):
    """A real server on loopback, whose temporary files lie in the folder. `limits` is a line of Python."""
    code = f"from jjcat.serve import limits; {limits or 'pass'}; from jjcat.cli import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", code, "serve", str(model.path), "--port", "0", *options],
        cwd=ROOT,
        env=os.environ | {"TMPDIR": str(folder)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            said = []
            for line in process.stderr:
                said.append(line)
                if found := re.match(r"Web page: +(\S+)/", line):
                    process.url = found[1]
                    break
            else:
                pytest.fail("".join(said))
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does
            process.communicate(timeout=30)


@pytest.fixture(scope="session")
def running():
    return _running


@pytest.fixture(scope="session")
def url(paired, tmp_path_factory):
    with _running(paired, tmp_path_factory.mktemp("server")) as process:
        yield process.url
