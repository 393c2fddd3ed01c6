import numpy as np
import pytest
import torch
from frameworks.reference import LAYOUTS, change, draw, prox
from numpy.testing import assert_allclose
from torch.func import grad, jvp, vmap

from fusedsieve.torch import prox_fusion


@pytest.mark.parametrize("name", LAYOUTS)
def test_values_and_derivatives(name):
    y, lam2, edges = draw(name)
    inputs = tuple(torch.tensor(x, requires_grad=True) for x in (y, lam2))

    def f(y, lam2):
        return prox_fusion(y, lam2, edges=edges)

    assert_allclose(f(*inputs).detach(), prox(y, lam2, edges), atol=1e-13)
    assert torch.autograd.gradcheck(f, inputs, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(f, inputs)
    dy, dlam = np.sin(7 * y), np.asarray(np.cos(40 * lam2))
    found = jvp(f, inputs, (torch.tensor(dy), torch.tensor(dlam)))[1]
    assert_allclose(found.detach(), change(y, lam2, edges, dy, dlam), atol=1e-7)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0)])
def test_vmap_of_grad_equals_a_loop(name, axes):
    *given, edges = draw(name)
    both = grad(lambda y, lam2: prox_fusion(y, lam2, edges=edges).sin().sum(), (0, 1))
    many = [
        torch.tensor(np.array([x, (1, 2)[a == 0] * x])) for x, a in zip(given, axes, strict=True)
    ]
    found = vmap(both, axes)(*(x if a == 0 else x[0] for x, a in zip(many, axes, strict=True)))
    for k in range(2):
        for part, expected in zip(found, both(many[0][k], many[1][k]), strict=True):
            assert_allclose(part[k], expected, atol=1e-13)


def test_under_compile():
    y = torch.tensor([0.0, 0.0, 4.0], requires_grad=True)
    torch.compile(lambda y: 2 * prox_fusion(y + 1, 1.0)[0], backend="aot_eager")(y).backward()
    assert y.grad.tolist() == [1, 1, 0]


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_the_type_is_kept_and_rounding_joins_no_blocks(dtype):
    y = torch.tensor([1.0, 3.0], dtype=dtype, requires_grad=True)
    mu = prox_fusion(y, 1 - 1e-10)
    mu[0].backward()
    assert (mu.dtype, mu.tolist(), y.grad.tolist()) == (dtype, [2, 2], [1, 0])


def test_free_and_forbidden_steps():
    y = torch.tensor([1.0, 1.0, 5.0], requires_grad=True)
    lam2 = torch.tensor([0.0, torch.inf], requires_grad=True)
    (prox_fusion(y, lam2) * torch.tensor([1, 2, 4])).sum().backward()
    assert (y.grad.tolist(), lam2.grad.tolist()) == ([1, 3, 3], [-2, 0])
    assert torch.autograd.grad(prox_fusion(y, 0)[0], y)[0].tolist() == [1, 0, 0]
    assert prox_fusion(torch.empty(0, 4), 1).shape == (0, 4)


@pytest.mark.parametrize(
    ("y", "lam2", "message"),
    [([1, np.nan], 1, r"y\[1\] is nan"), ([1, 2], -1, "at least 0"), ([1, 2], [1, 1], "broadcast")],
)
def test_bad_input_is_named(y, lam2, message):
    with pytest.raises(ValueError, match=message):
        prox_fusion(y, lam2)
