"""Array types and conversions shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kfcore.errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


def real_array(given: Any, name: str) -> Array:
    """A contiguous float64 copy. Masked entries and None become NaN."""
    try:
        array = np.asanyarray(given)
        if array.dtype.kind in "cmMSU":
            raise TypeError(f"it holds values of type {array.dtype}")
        if np.ma.isMaskedArray(array):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


def mirrored(lower: Array) -> Array:
    """The symmetric matrices with these lower triangles."""
    return np.where(np.tri(lower.shape[-1], dtype=bool), lower, transposed(lower))


def transposed(stack: NDArray[Any]) -> NDArray[Any]:
    return np.swapaxes(stack, -1, -2)


def covariance_factor(cov: Array) -> Array:
    """L with L L' = cov, for a stack of PSD matrices that may be singular or badly scaled."""
    scale = np.sqrt(np.abs(np.diagonal(cov, axis1=-2, axis2=-1)))[..., None]
    divisor = np.where(scale > 0, scale, 1.0)
    eigenvalues, vectors = np.linalg.eigh(cov / divisor / transposed(divisor))
    return np.asarray(scale * vectors * np.sqrt(np.maximum(eigenvalues, 0))[..., None, :])


def semidefinite(cov: Array) -> NDArray[np.bool_]:
    """Which finite symmetric matrices of a stack are PSD, whatever the units of each row."""
    variances = np.diagonal(cov, axis1=-2, axis2=-1)
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))[..., None]
    lowest = np.linalg.eigvalsh(cov / scale / transposed(scale))[..., 0]
    # A row without variance has no scale to be judged by: it must be exactly zero.
    void_rows_zero = ((variances > 0)[..., None] | (cov == 0)).all(axis=(-2, -1))
    return np.asarray(void_rows_zero & (lowest > -1e-9))
