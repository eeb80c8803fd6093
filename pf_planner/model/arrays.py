"""Names for the array types in use."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The element type is left open because numpy's stubs differ between the versions we support.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
