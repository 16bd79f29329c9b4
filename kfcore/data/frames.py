"""Values, names and times of pandas objects. pandas is imported only if the caller has done so."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfcore.arrays import Array
from kfcore.errors import InputError


class Labelled(NamedTuple):
    values: Array
    names: list[str] | None
    time: NDArray[Any] | None


def is_pandas(given: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.Series | pandas.DataFrame)


def from_pandas(given: Any, symbol: str) -> Labelled:
    import pandas as pd

    unnamed = isinstance(given, pd.Series) and given.name is None
    frame = pd.DataFrame(given).infer_objects()
    for name, kind in frame.dtypes.items():
        if kind.kind not in "biuf":
            raise InputError(
                f"column {name!r} of {symbol} holds {kind}, not numbers; "
                "leave it out, or make it the index if it is the time"
            )
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    return Labelled(values, None if unnamed else list(map(str, frame.columns)), _time(frame.index))


def _time(index: Any) -> NDArray[Any] | None:
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    if index.dtype.kind not in "iuf" or index.equals(pd.RangeIndex(len(index))):
        return None
    return np.array(index.tolist())
