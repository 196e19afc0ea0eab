"""Commands as real processes."""

import signal
import subprocess
import sys
import time

from tests.helpers import ROOT


def python(*arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)):
    """By default it heeds Ctrl-C, even where the tests run in the background."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=ROOT,
        preexec_fn=preexec_fn,
    )


def start(*arguments, **options):
    return python(ROOT / "cli.py", *arguments, **options)


def wait_for(folder, pattern, process, number=1):
    while len(list(folder.glob(pattern))) < number:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


def finished(process):
    """Its status, output and errors. One that hangs is killed."""
    try:
        out, err = process.communicate(timeout=200)
    finally:
        process.kill()
    return process.returncode, out, err


def succeeds(process):
    status, out, err = finished(process)
    assert status == 0, err
    return out
