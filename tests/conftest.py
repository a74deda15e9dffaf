import pytest
from hypothesis import settings

from mcbreaks.engine.cluster import local_client

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def client():
    with local_client(2) as running:
        yield running
