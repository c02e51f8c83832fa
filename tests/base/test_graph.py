import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import toposort

import bayesalt as ba
from bayesalt.base.graph import Program
from bayesalt.base.quick_gradients import prepared
from bayesalt.base.roots import increasing_root
from bayesalt.processes import likelihood_for

PYTHON = Mode(linker="py", optimizer=None)


def test_a_graph_and_its_derivatives_equal_pytensors_own():
    theta, x, v = pt.tensor(shape=(1, None)), pt.dmatrix(), pt.tensor(shape=(1, None))
    eta = pt.dot(theta, x)
    rows = (
        pt.softplus(eta)
        + pt.gammaln(pt.exp(eta)) * pt.log1mexp(-pt.exp(eta))
        + pt.switch(eta > 0, eta**3, pt.erf(eta))
    )
    rows = pt.cumsum(rows, axis=1)  # has no entry of ours, so it takes the slow road
    gradient = pt.grad(rows.sum(), theta)
    outputs = [rows, gradient, pt.grad((gradient * v).sum(), theta)]
    rng = np.random.default_rng(0)
    thetas, design, directions = (
        rng.normal(size=(4, 1, 3)),
        rng.normal(size=(3, 5)),
        rng.normal(size=(2, 1, 1, 3)),
    )

    stacked = Program([theta, x, v], outputs)(thetas, design, directions)
    theirs = pytensor.function([theta, x, v], outputs, mode=PYTHON)
    for i, j in np.ndindex(2, 4):
        for ours, expected in zip(stacked, theirs(thetas[j], design, directions[i, 0]), strict=True):
            np.testing.assert_allclose(
                np.broadcast_to(ours, (2, 4, *expected.shape))[i, j], expected, rtol=1e-11
            )


def test_a_prepared_graph_is_smaller_and_has_pytensors_own_derivatives():
    x, row, scale = pt.dmatrix(), pt.tensor(shape=(1, None)), pt.dscalar()
    # The same steps meet different shapes, whole numbers, a repeat, and a branch that has no derivative.
    terms = pt.exp(x * row) / pt.exp(x * row).sum() + pt.switch(x > row, x * scale, row * 2) ** 2
    terms += pt.maximum(row * row, scale) * pt.gammaln(pt.exp(scale)) - pt.floor(x) / (2 + row**2)

    def derivatives(treat):
        (total,) = treat([terms.sum()])
        first = treat(pt.grad(total, [x, row, scale]))
        return [total, *first, *pt.grad(sum((each**2).sum() for each in first), [x, row, scale])]

    ours, plain = derivatives(prepared), derivatives(list)
    assert len(list(toposort(ours))) < len(list(toposort(plain)))
    rng = np.random.default_rng(0)
    given = rng.normal(size=(3, 4)), rng.normal(size=(1, 4)), np.array(0.7)
    expected = pytensor.function([x, row, scale], plain, mode=PYTHON)(*given)
    for found, value in zip(Program([x, row, scale], ours)(*given), expected, strict=True):
        np.testing.assert_allclose(found, value, rtol=1e-12, atol=1e-14)


def test_a_gradient_that_is_only_a_fill_keeps_its_shape():
    x = pt.dmatrix()
    (ones,) = Program([x], [pt.grad((2 * x).sum(), x)])(np.zeros((2, 3)))
    np.testing.assert_array_equal(ones, np.full((2, 3), 2.0))


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma", "kumaraswamy_weibull"])
def test_the_likelihood_equals_pytensors_own(name):
    likelihood = likelihood_for(ba.Model(name, "arrhenius(temp_c)"), ba.example("solar_lighting").read())
    theta, point = pt.dvector(), np.linspace(0.1, 0.4, likelihood.layout.size)
    row = pt.concatenate([theta, np.ones(1)])[None, :]
    total = sum((block.expression.graph(row) * block.weights).sum() for block in likelihood.blocks)
    value, gradient = pytensor.function([theta], [total, pt.grad(total, theta)], mode=PYTHON)(point)
    ours = likelihood.derivatives(point[None])
    np.testing.assert_allclose(ours.value[0], value, rtol=1e-12)
    np.testing.assert_allclose(ours.gradient[0], gradient, rtol=1e-9)
    shifted = likelihood.derivatives(
        point + 1e-5 * np.vstack([np.eye(len(point)), -np.eye(len(point))])
    ).gradient
    np.testing.assert_allclose(ours.hessian[0], np.subtract(*np.split(shifted, 2)) / 2e-5, rtol=1e-6, atol=1e-7)


def test_roots_are_found_or_reported_beyond_reach():
    wanted = np.array([1e-200, 3.0, 1e250, -1.0, np.nan])
    roots = increasing_root(
        lambda x: np.log(np.exp(x) / np.abs(wanted)) + np.where(wanted < 0, 1e9, 0), np.zeros(5)
    )
    np.testing.assert_allclose(roots, [*np.log(wanted[:3]), -np.inf, np.nan], rtol=1e-12)
