import gc

import pytest


@pytest.fixture(scope="session", autouse=True)
def seldom_collect():
    """As the command does: the libraries' many objects live to the end, and going over them is slow."""
    gc.freeze()
    gc.set_threshold(200_000)
