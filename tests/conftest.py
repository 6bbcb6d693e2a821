import os
import subprocess

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as the command does

import pytest
from hypothesis import settings

from tests.support import COMMAND, random_file

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture
def files(tmp_path):
    """Two small files of different sizes, and a folder for them to arrive in."""
    return random_file(tmp_path / "a", 6000), random_file(tmp_path / "b", 4000), tmp_path / "out"


@pytest.fixture
def start():
    """Starts pnc-sdr, or with `command` any program, and kills what is left after the test."""
    processes = []

    def start(*arguments, command=COMMAND, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([*command, *map(str, arguments)], **pipes | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()
