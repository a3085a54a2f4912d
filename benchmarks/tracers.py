"""What tracers add to a day of the atmosphere with long steps, on one core, in turns."""

import argparse
from statistics import median
from time import process_time

import dycore

ENTRIES = {
    "no tracer": {},
    "1 monotone": {"tracers": 1, "limiter": "monotone"},
    "10 monotone": {"tracers": 10, "limiter": "monotone"},
    "1 monotone, exact mass matrix": {"tracers": 1, "limiter": "monotone", "tracer_mass_matrix": "exact"},
    "1 semi-Lagrangian": {"tracers": 1, "limiter": "bounds", "transport": "semi-lagrangian"},
    "40 monotone": {"tracers": 40, "limiter": "monotone"},
    "40 semi-Lagrangian": {"tracers": 40, "limiter": "bounds", "transport": "semi-lagrangian"},
}


def main(start: str, rounds: int) -> None:
    models = {label: dycore.Model(start_from=start, quiet=True, set=each) for label, each in ENTRIES.items()}
    seconds = {label: [] for label in models}
    for _ in range(rounds):
        for label, model in models.items():
            before = process_time()
            model.step(8)
            seconds[label].append(process_time() - before)
    for label, own in seconds.items():
        print(f"{label}: {median(a / b for a, b in zip(own, seconds['no tracer'], strict=True)):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", help="a run of held-suarez at resolution 8 that has spun up")
    parser.add_argument("--rounds", type=int, default=5)
    main(**vars(parser.parse_args()))
