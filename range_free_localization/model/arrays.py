"""The array type. Docstrings give shapes: n robots, m links, d dimensions."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
