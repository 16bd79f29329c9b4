"""Learn state-space and RBF-AR models from time series.

The names in `__all__` are the public interface. They load on first use, so that importing the
package, and `kfcore --help`, cost no more than they must.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kfcore.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # `from kfcore import cli` asks for the attribute before it imports the submodule.
        if (name.startswith("_") and name != "__all__") or find_spec(f"kfcore.{name}"):
            raise AttributeError(f"module 'kfcore' has no attribute {name!r}")
        public = import_module("kfcore.public")
        if name != "__all__" and name not in public.__all__:
            raise AttributeError(f"module 'kfcore' has no attribute {name!r}")
        return getattr(public, name)

    def __dir__() -> list[str]:
        return list(__getattr__("__all__"))
