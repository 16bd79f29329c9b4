"""Estimators for models with known parameters, from least squares to the unscented filter."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kfcore.estimators.public import *  # noqa: F403
else:
    from kfcore.lazy import public_attribute as _public_attribute

    def __getattr__(name):
        return _public_attribute(__name__, name)

    def __dir__():
        return list(__getattr__("__all__"))
