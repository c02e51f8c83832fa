import gc

import pytensor
import pytest

from bayesalt.spec.relations import RELATIONS


@pytest.fixture(scope="session", autouse=True)
def seldom_collect():
    """As the command does: the libraries' many objects live to the end, and going over them is slow."""
    gc.freeze()
    gc.set_threshold(200_000)


@pytest.fixture(scope="session", autouse=True)
def no_call_stacks():
    """PyTensor would note where every variable was made, which slows the tests that build their own graphs."""
    with pytensor.config.change_flags(traceback__limit=0):
        yield


@pytest.fixture(autouse=True)
def forget_own_relations():
    """A subclass of `Relation` lists itself, and later tests would meet it."""
    known = set(RELATIONS)
    yield
    for keyword in set(RELATIONS) - known:
        del RELATIONS[keyword]
