from dycore.arrays import Floats

UNARY: tuple[str, ...]
BINARY: tuple[str, ...]

def unary(name: str, values: Floats) -> None: ...
def binary(name: str, values: Floats, others: Floats) -> None: ...
