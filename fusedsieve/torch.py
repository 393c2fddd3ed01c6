"""Total variation as a differentiable PyTorch function. It needs the extra ``[torch]``."""

from __future__ import annotations

from typing import Any

try:
    import torch
except ImportError as error:
    raise ImportError("fusedsieve.torch needs PyTorch: pip install 'fusedsieve[torch]'") from error
from torch import Tensor

from .api.differentiating import linearise, read_layout

__all__ = ["prox_fusion"]


def _averaged(values: Tensor, labels: Tensor, sizes: Tensor) -> Tensor:
    """Replace each value by the mean of its block."""
    wide = values.to(torch.promote_types(values.dtype, torch.float32))
    sums = wide.new_zeros(()).expand(sizes.shape).scatter_add(-1, labels, wide)
    return (sums / sizes).gather(-1, labels).to(values.dtype)


class _Prox(torch.autograd.Function):
    @staticmethod
    def forward(y: Tensor, lam2: Tensor, edges: Any) -> tuple[Tensor, ...]:
        wide = y.to(torch.promote_types(y.dtype, torch.float32))
        found = linearise(wide.numpy(force=True), lam2.double().numpy(force=True), edges)
        mu, *blocks = (torch.from_numpy(array).to(y.device) for array in found)
        return mu.to(y.dtype), *blocks

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        y, lam2, edges = inputs
        ctx.mark_non_differentiable(*output[1:])
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*output[1:])
        ctx.save_for_forward(*output[1:])
        ctx.prices, ctx.dtype = lam2.shape, y.dtype
        ctx.ends = None if edges is None else torch.as_tensor(edges.T, device=y.device)

    @staticmethod
    def backward(ctx: Any, grad: Tensor | None, *_: Any) -> Any:
        if grad is None:
            return None, None, None
        labels, signs, sizes = ctx.saved_tensors
        means = _averaged(grad, labels, sizes)
        if not ctx.needs_input_grad[1]:
            return means, None, None
        if ctx.ends is None:
            falls = means[..., :-1] - means[..., 1:]
        else:
            falls = means[..., ctx.ends[0]] - means[..., ctx.ends[1]]
        return means, (signs * falls).sum_to_size(ctx.prices), None

    @staticmethod
    def jvp(ctx: Any, y_change: Tensor | None, lam_change: Tensor | None, _: Any) -> Any:
        labels, signs, sizes = ctx.saved_tensors
        change = torch.zeros_like(labels, dtype=ctx.dtype) if y_change is None else y_change
        if lam_change is not None:
            points = torch.arange(labels.shape[-1], device=labels.device)
            tails, heads = (points[:-1], points[1:]) if ctx.ends is None else ctx.ends
            pulls = (signs * lam_change).to(ctx.dtype)
            change = change.index_add(-1, tails, pulls).index_add(-1, heads, -pulls)
        return _averaged(change, labels, sizes), None, None, None

    @staticmethod
    def vmap(info: Any, axes: Any, y: Tensor, lam2: Tensor, edges: Any) -> Any:
        y = y.expand(info.batch_size, *y.shape) if axes[0] is None else y.movedim(axes[0], 0)
        if axes[1] is not None:
            lam2 = lam2.movedim(axes[1], 0)
            lam2 = lam2.reshape(len(lam2), *[1] * (y.ndim - lam2.ndim), *lam2.shape[1:])
        return _Prox.apply(y, lam2, edges), (0, 0, 0, 0)


def prox_fusion(y: Any, lam2: Any, *, edges: Any = None) -> Tensor:
    """Return the exact minimiser of ½·Σ(yᵢ − μᵢ)² + Σ lam2ₑ·|step of μ along e|, differentiably.

    Parameters
    ----------
    y : Tensor, shape (…, n)
        Series along the last axis. One on a GPU is solved on the CPU, and copied back.
    lam2 : float or Tensor
        One price, or one for each step, of shape (n − 1,). Any shape that broadcasts to
        (…, n − 1) will do, such as (…, 1) for a price for each series.
    edges : array_like of shape (m, 2), sparse matrix or networkx graph, optional
        A graph on the n points, whose m edges take the place of the n − 1 steps.

    Returns
    -------
    Tensor
        μ, in the shape and floating type of `y`. It is differentiable in `y` and `lam2`.

    Examples
    --------
    >>> import torch
    >>> from fusedsieve.torch import prox_fusion
    >>> lam2 = torch.tensor(1.0, requires_grad=True)
    >>> mu = prox_fusion(torch.tensor([0.0, 0.0, 4.0]), lam2)
    >>> mu.tolist(), torch.autograd.grad(mu[0], lam2)
    ([0.5, 0.5, 3.0], (tensor(0.5000),))
    """
    mu: Tensor = _solved(y, lam2, edges)
    return mu


@torch.compiler.disable
def _solved(y: Any, lam2: Any, edges: Any) -> Any:
    y = torch.as_tensor(y)
    prices = lam2 if isinstance(lam2, Tensor) else torch.as_tensor(lam2, dtype=torch.float64)
    if y.is_complex() or prices.is_complex():
        raise TypeError("y and lam2 must be real, not complex")
    if not y.is_floating_point():
        y = y.to(torch.get_default_dtype())
    graph = edges.numpy(force=True) if isinstance(edges, Tensor) else edges
    pairs, strengths = read_layout(tuple(y.shape), tuple(prices.shape), graph)
    prices = prices.to(y.device)
    if strengths is not None:
        prices = prices * torch.as_tensor(strengths, device=y.device)
    return _Prox.apply(y, prices, pairs)[0]
