import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from frameworks.reference import LAYOUTS, change, draw, prox
from jax.test_util import check_grads
from numpy.testing import assert_allclose

from fusedsieve.jax import prox_fusion


@pytest.fixture
def doubles():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize("name", LAYOUTS)
def test_values_and_derivatives(name, doubles):
    y, lam2, edges = draw(name)
    f = jax.jit(lambda y, lam2: prox_fusion(y, lam2, edges=edges))
    assert_allclose(prox_fusion(y, lam2, edges=edges), prox(y, lam2, edges), atol=1e-13)
    dy, dlam = np.sin(7 * y), np.asarray(np.cos(40 * lam2))
    mu, found = jax.jvp(f, (y, lam2), (dy, dlam))
    assert_allclose(mu, prox(y, lam2, edges), atol=1e-13)
    assert_allclose(found, change(y, lam2, edges, dy, dlam), atol=1e-7)
    check_grads(f, (y, lam2), order=2, eps=1e-6)


@pytest.mark.parametrize("name", ["one price", "a price a step", "a graph"])
@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0)])
def test_vmap_of_grad_equals_a_loop(name, axes, doubles):
    *given, edges = draw(name)
    both = jax.jit(jax.grad(lambda *x: jnp.sin(prox_fusion(*x, edges=edges)).sum(), (0, 1)))
    many = [np.array([x, (1, 2)[a == 0] * x]) for x, a in zip(given, axes, strict=True)]
    found = jax.vmap(both, axes)(*(x if a == 0 else x[0] for x, a in zip(many, axes, strict=True)))
    for k in range(2):
        for part, expected in zip(found, both(many[0][k], many[1][k]), strict=True):
            assert_allclose(part[k], expected, atol=1e-13)


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.bfloat16])
def test_the_type_is_kept_and_rounding_joins_no_blocks(dtype, doubles):
    y = jnp.array([1, 3], dtype)
    mu, slopes = jax.value_and_grad(lambda y: prox_fusion(y, 1 - 1e-10)[0])(y)
    assert (mu.dtype, slopes.dtype, mu, slopes.tolist()) == (dtype, dtype, 2, [1, 0])


def test_free_and_forbidden_steps():
    score = jax.grad(lambda y, lam2: prox_fusion(y, lam2) @ jnp.array([1, 2, 4]), (0, 1))
    found = score(jnp.array([1.0, 1.0, 5.0]), jnp.array([0.0, jnp.inf]))
    assert [part.tolist() for part in found] == [[1, 3, 3], [-2, 0]]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"y\[1\] is nan"):
        prox_fusion([1, np.nan], 1)
    with pytest.raises(Exception, match="at least 0"):
        jax.jit(prox_fusion)(jnp.ones(3), -1.0).block_until_ready()


def test_the_gallery_learns_its_prices():
    example = runpy.run_path(
        str(Path(__file__).parents[2] / "examples/learned_prices.py"), None, "__main__"
    )
    cheapest = np.argsort(example["log_prices"])[:4] + 1
    assert sorted(cheapest) == list(np.cumsum(example["LENGTHS"])[:-1])
