import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real clips and conformance streams."""
    folder = os.environ.get("MINICODEC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MINICODEC_DATA names no folder of real data")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Runs the command line in a fresh folder, as a user would."""

    def run(*arguments, text=True, **options):
        command = [sys.executable, "-m", "minicodec", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=text, **options)

    return run


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """No test reads or writes the user's cache of studies."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MINICODEC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
