"""What a checkpoint asks of the parts of a model."""

from collections.abc import Iterable
from typing import Protocol

from dycore.arrays import Fields, Shapes


class Stateful(Protocol):
    """A part of a model whose state checkpoints keep, in arrays that the ranks share along the first axis."""

    def state_shapes(self) -> Shapes: ...

    def state(self) -> Fields:
        """It is MPI-collective, as is `restore`."""

    def restore(self, state: Fields) -> None:
        """Called after the scheme's own."""


def shapes_of(parts: Iterable[Stateful]) -> Shapes:
    return {name: shape for part in parts for name, shape in part.state_shapes().items()}


def state_of(parts: Iterable[Stateful]) -> Fields:
    return {name: values for part in parts for name, values in part.state().items()}
