"""The norm of a piecewise polynomial over a grid, without visiting its points."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_poly
from numpy.typing import NDArray

from bloqs.encodings.boxes import Box, Leaf, Tree


def along(matrix: arb_mat, array: NDArray, axis: int) -> NDArray:
    """The matrix applied along one axis of an array of balls."""
    moved = np.moveaxis(array, axis, 0)
    product = matrix * arb_mat(moved.reshape(len(moved), -1).tolist())
    return np.moveaxis(np.array(product.entries(), object).reshape(-1, *moved.shape[1:]), 0, axis)


@functools.lru_cache(maxsize=4096)
def _gram(degree: int, scale: int, count: int) -> fmpq_mat:
    """The sums over the first `count` points of the products of two Bernstein polynomials."""
    power_sums = []
    for k in range(2 * degree + 1):
        bernoulli = fmpq_poly.bernoulli_poly(k + 1)
        power_sums.append((bernoulli(count) - bernoulli(0)) / fmpq((k + 1) << scale * k))
    orders, t = range(degree + 1), fmpq_poly([0, 1])
    basis = [math.comb(degree, k) * t**k * (1 - t) ** (degree - k) for k in orders]
    powers = fmpq_mat([[polynomial[j] for j in orders] for polynomial in basis])
    return powers * fmpq_mat([power_sums[j : j + degree + 1] for j in orders]) * powers.transpose()


def sum_of_squares(tree: Tree, box: Box, shape: Sequence[int]) -> arb:
    """Over a grid's points, in the unit of the coefficients. Call it within `working_precision`."""
    counts = box.counts(shape)
    if not min(counts):
        return arb(0)
    if not isinstance(tree, Leaf):
        low, high = box.halves(tree.axis)
        return sum_of_squares(tree.low, low, shape) + sum_of_squares(tree.high, high, shape)
    weighted = np.array(tree.coefficients, object).reshape([d + 1 for d in tree.degrees])
    for axis, key in enumerate(zip(tree.degrees, box.scales, counts, strict=True)):
        weighted = along(arb_mat(_gram(*key)), weighted, axis)
    return sum((w * c for w, c in zip(weighted.flat, tree.coefficients, strict=True)), arb(0))
