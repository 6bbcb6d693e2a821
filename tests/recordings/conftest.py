import pytest

from tests.recordings.signals import simulate


@pytest.fixture(scope="session")
def air():
    """What each node receives in the first 0.4 s of an exchange on the default link."""
    return simulate()
