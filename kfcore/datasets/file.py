"""A user's own file as a data set."""

from pathlib import Path

import numpy as np

from kfcore.data.reader import ReadOptions, read_series
from kfcore.datasets.base import Dataset, Sample

Columns = str | int | list[str | int] | None


class File(Dataset):
    """A CSV, TSV, xlsx or npy file."""

    name = "file"

    class Options(ReadOptions):
        path: Path
        y: Columns = None
        u: Columns = None

    def files(self, options: Options) -> list[Path]:
        return [options.path]

    def draw(self, options: Options, rng: np.random.Generator) -> Sample:
        return Sample(read_series(**options.model_dump()))
