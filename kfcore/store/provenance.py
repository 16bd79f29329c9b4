"""The versions recorded in every stored result."""

import platform
from functools import cache
from importlib.metadata import version


@cache
def package_versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("kfcore", "numba", "numpy", "scipy")}
    return {"python": platform.python_version(), **packages}
