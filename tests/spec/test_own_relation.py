"""A relation from a user's own code is named in text, saved and loaded like a built-in one."""

from dataclasses import dataclass

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.spec import relations
from bayesalt.spec.relations import Relation, Slope


@pytest.fixture(autouse=True)
def forget_relations():
    before = dict(relations.RELATIONS)
    yield
    relations.RELATIONS.clear()
    relations.RELATIONS.update(before)


def root_relation():
    @dataclass(frozen=True)
    class Root(Relation):
        degree: int
        shift: float = 0.0
        falling: bool = False

        def slopes(self):
            return [Slope("b", "slope on the root")]

        def transform(self, stress):
            return (-1) ** self.falling * (stress + self.shift) ** (1 / self.degree)

    return Root


def fitted(term):
    return ba.fit(ba.Model("weibull", term, use={"temp_c": 130}), ba.example("motorettes").read())


def test_it_loads_with_its_options(tmp_path):
    term = root_relation()("temp_c", 3, shift=273.15, falling=True)
    fit = fitted(term)
    fit.save(tmp_path / "own.bayesalt")
    loaded = ba.load(tmp_path / "own.bayesalt")
    assert loaded.model.stress == (term,)
    assert loaded.estimate("B10").upper == pytest.approx(fit.estimate("B10").upper)


def test_loading_without_it_says_what_to_do(tmp_path):
    fitted(root_relation()("temp_c", 2)).save(tmp_path / "own.bayesalt")
    del relations.RELATIONS["root"]
    with pytest.raises(ba.ModelError, match=r"'root'.*define or import its subclass"):
        ba.load(tmp_path / "own.bayesalt")


@pytest.mark.parametrize("own", [{}, {"keyword": "power"}])
def test_it_is_never_loaded_as_the_built_in_one(tmp_path, own):
    squared = type("Squared", (ba.Power,), {"transform": lambda self, x: np.log(x) ** 2, **own})
    ba.write_model(ba.Model("weibull", squared("v"), ba.Power("w")), tmp_path / "own.toml")
    assert [type(each) for each in ba.read_model(tmp_path / "own.toml").stress] == [squared, ba.Power]


@pytest.mark.parametrize(
    ("text", "message"), [("root(v)", "needs the option degree="), ("root(v, degree=x)", "a whole number")]
)
def test_bad_options_are_refused(text, message):
    root_relation()
    with pytest.raises(ba.ModelError, match=message):
        ba.Model("weibull", text)
