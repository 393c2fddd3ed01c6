"""Total variation as a differentiable JAX function. It needs the extra ``[jax]``."""

from functools import partial
from typing import Any

import numpy as np

try:
    import jax
except ImportError as error:
    raise ImportError("fusedsieve.jax needs JAX: pip install 'fusedsieve[jax]'") from error
import jax.numpy as jnp
from jax import Array

from .api.differentiating import linearise, read_layout

__all__ = ["prox_fusion"]


def _on_host(edges: Any, y: Any, lam2: Any) -> Any:
    # Under vmap, whichever is not mapped has an axis of length 1 there.
    y, lam2 = np.asarray(y), np.asarray(lam2, np.float64)
    others = np.broadcast_shapes(y.shape[:-1], lam2.shape[:-1])
    mu, labels, signs, _ = linearise(np.broadcast_to(y, (*others, y.shape[-1])), lam2, edges)
    return mu, labels.astype(np.int32), signs


def _linearised(edges: Any, y: Array, lam2: Array) -> Any:
    steps = (*y.shape[:-1], y.shape[-1] - 1 if edges is None else len(edges))
    kinds = ((y.shape, y.dtype), (y.shape, np.int32), (steps, np.int8))
    results = tuple(jax.ShapeDtypeStruct(*kind) for kind in kinds)
    return jax.pure_callback(partial(_on_host, edges), results, y, lam2, vmap_method="expand_dims")


def _averaged(values: Array, labels: Array) -> Array:
    """Replace each value by the mean of its block."""
    n = labels.shape[-1]
    blocks = (labels.reshape(-1, n) + n * jnp.arange(labels.size // n)[:, None]).ravel()
    sums = jax.ops.segment_sum(values.ravel(), blocks, labels.size, mode="promise_in_bounds")
    sizes = jax.ops.segment_sum(
        jnp.ones_like(blocks), blocks, labels.size, mode="promise_in_bounds"
    )
    return (
        (sums / jnp.maximum(sizes, 1))
        .at[blocks]
        .get(mode="promise_in_bounds")
        .reshape(labels.shape)
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _prox(edges: Any, y: Array, lam2: Array) -> Any:
    return _linearised(edges, y, lam2)


@_prox.defjvp
def _derivative(edges: Any, inputs: Any, changes: Any) -> Any:
    found = _, labels, signs = _prox(edges, *inputs)
    change = changes[0].astype(jnp.promote_types(changes[0].dtype, jnp.float32))
    pulls = (signs * changes[1]).astype(change.dtype)
    if edges is None:
        edge = jnp.zeros((*pulls.shape[:-1], 1), pulls.dtype)
        change += jnp.diff(jnp.concatenate([edge, pulls, edge], axis=-1))
    else:
        change = change.at[..., edges[:, 0]].add(pulls).at[..., edges[:, 1]].add(-pulls)
    unchanged = (np.zeros(whole.shape, jax.dtypes.float0) for whole in found[1:])
    return found, (_averaged(change, labels).astype(changes[0].dtype), *unchanged)


def prox_fusion(y: Any, lam2: Any, *, edges: Any = None) -> Array:
    """Return the exact minimiser of ½·Σ(yᵢ − μᵢ)² + Σ lam2ₑ·|step of μ along e|, differentiably.

    Parameters
    ----------
    y : Array, shape (…, n)
        Series along the last axis. One on a GPU is solved on the CPU, and copied back.
    lam2 : float or Array
        One price, or one for each step, of shape (n − 1,). Any shape that broadcasts to
        (…, n − 1) will do, such as (…, 1) for a price for each series.
    edges : array_like of shape (m, 2), sparse matrix or networkx graph, optional
        A graph on the n points, whose m edges take the place of the n − 1 steps.
        Under ``jit`` it must be a constant.

    Returns
    -------
    Array
        μ, in the shape and floating type of `y`. It is differentiable in `y` and `lam2`.

    Examples
    --------
    >>> import jax
    >>> from fusedsieve.jax import prox_fusion
    >>> prox_fusion([0.0, 0.0, 4.0], 1.0).tolist()
    [0.5, 0.5, 3.0]
    >>> float(jax.grad(lambda lam2: prox_fusion([0.0, 0.0, 4.0], lam2)[0])(1.0))
    0.5
    """
    y, prices = jnp.asarray(y), jnp.asarray(lam2)
    if jnp.iscomplexobj(y) or jnp.iscomplexobj(prices):
        raise TypeError("y and lam2 must be real, not complex")
    y, prices = (
        x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float) for x in (y, prices)
    )
    pairs, strengths = read_layout(y.shape, prices.shape, edges)
    if strengths is not None:
        prices = prices * strengths
    if not isinstance(y, jax.core.Tracer) and not isinstance(prices, jax.core.Tracer):
        return jnp.asarray(_on_host(pairs, y, prices)[0])  # An error then keeps its own type.
    mu: Array = _prox(pairs, y, prices.reshape((1,) * (y.ndim - prices.ndim) + prices.shape))[0]
    return mu
