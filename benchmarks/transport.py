"""The values of docs/performance.md for advection. Runs alternate, and the least times are compared."""

import argparse

from core import run


def least_seconds(runs: dict[str, str], repeats: int) -> dict[str, float]:
    rounds = [
        {name: run(f"{arguments} --output-every never")["seconds"]["stepping"] for name, arguments in runs.items()}
        for _ in range(repeats)
    ]
    return {name: min(found[name] for found in rounds) for name in runs}


def against_eulerian(repeats: int) -> None:
    for alpha in (0, 45):
        bell = f"williamson1 --resolution 30 --set alpha={alpha}"
        runs = {f"dg {method}": f"{bell} integrator={method} --scheme dg" for method in ("ssprk3", "lsrk4")}
        runs |= {f"sldg {dt} s": f"{bell} --scheme sldg --dt {dt}" for dt in (3600, 7200)}
        seconds = least_seconds(runs, repeats)
        eulerian = min(seconds["dg ssprk3"], seconds["dg lsrk4"])
        for name, taken in seconds.items():
            print(f"alpha {alpha}, {name}: {taken:.3f} s; the faster dg over this: {eulerian / taken:.2f}")


def many_tracers(repeats: int) -> None:
    flow = "deformational --resolution 30 --dt 0.00625 --steps 30 --set tracers="
    seconds = least_seconds({count: flow + count for count in ("1", "100")}, repeats)
    print(f"100 tracers over one: {seconds['100'] / seconds['1']:.1f} ({seconds['100']:.3f} s, {seconds['1']:.3f} s)")


def memory(repeats: int) -> None:
    for count in (1, 25, 50, 100, 200):
        found = run(f"deformational --resolution 30 --steps 1 --output-every never --set tracers={count}")
        print(f"{count} tracers: {found['peak_memory_mb']:.0f} MB")


def shallow_water(repeats: int) -> None:
    jet = "galewsky --resolution 30 --steps 60 --set tracers="
    seconds = least_seconds({count: jet + count for count in ("0", "1", "100")}, repeats)
    for count in ("1", "100"):
        print(f"galewsky with {count} tracer(s) over none: {seconds[count] / seconds['0']:.2f}")


if __name__ == "__main__":
    benchmarks = {"eulerian": against_eulerian, "tracers": many_tracers, "memory": memory, "carried": shallow_water}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--repeats", type=int, default=3)
    chosen = parser.parse_args()
    benchmarks[chosen.benchmark](chosen.repeats)
