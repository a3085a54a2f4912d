from dycore.arrays import Floats

reach: float

def sign_changes(coefficients: Floats, roots: Floats) -> None: ...
