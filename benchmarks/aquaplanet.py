"""A day of `aquaplanet` against a dry day of `held-suarez` with explicit steps, in turns on one core."""

import argparse
from statistics import median
from time import process_time

import dycore

GRID = {"resolution": 8, "degree": 3, "layers": 25}
DAYS = 5


def seconds_per_day(model: dycore.Model) -> float:
    start = process_time()
    model.advance(86400 * DAYS)
    return (process_time() - start) / DAYS


def main(options: argparse.Namespace) -> None:
    with (
        dycore.Model("aquaplanet", start_from=options.start, **GRID) as moist,
        dycore.Model("held-suarez", set={"stepper": "explicit"}, **GRID) as dry,
    ):
        rounds = [(seconds_per_day(moist), seconds_per_day(dry)) for _ in range(options.rounds)]
    years = 86400 / 365.25 / median(first for first, _ in rounds)
    print(f"a day costs {median(first / second for first, second in rounds):.2f} dry days; {years:.0f} years a day")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", help="a run of aquaplanet that has spun up, since the wind limits the steps")
    parser.add_argument("--rounds", type=int, default=3)
    main(parser.parse_args())
