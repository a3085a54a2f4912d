"""The contents of summary.json, and the closing lines that a run prints."""

import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dycore import __version__, _kernels
from dycore.driver.job import Job
from dycore.driver.model.core import ModelCore
from dycore.driver.recording.moist_budgets import ENERGY_BUDGET, WATER_BUDGET
from dycore.parallel import memory

# A run that failed has no final state to describe.
NO_OUTCOME: dict[str, Any] = {"state_hash": None, "min": None, "max": None, "errors": {}, "drift": {}}

# The errors of the winds and the drifts of further tracers are left to the file.
DETAIL = re.compile(r"_l|_\d+$")


def summarise(job: Job, model: ModelCore, outcome: dict[str, Any]) -> dict[str, Any]:
    """Collective. Times and evaluations are those of this job, not of the ones that it carries on."""
    world, settings, cost = job.world, model.configuration.settings, model.configuration.cost
    phases = ("setup", "stepping", "io")
    seconds = dict(zip(phases, world.max(*(job.seconds[phase] for phase in phases)), strict=True))
    seconds |= {part: world.sum(job.seconds[part]) / world.size for part in ("halo", "reductions")}
    evaluations = job.steps * cost.evaluations_per_step
    work, of_refinement = cost.points * evaluations, {}
    if refinement := model.scheme.refinement:
        work += world.sum(refinement.evaluations())
        of_refinement = {"coverage": refinement.coverage(), "point_evaluations": work}
    day = model.case.seconds_per_day
    step_changes = [{"step": step, "day": time / day, "dt": dt} for step, time, dt in model.schedule.changes]
    return {
        "status": outcome["status"],
        "case": settings.case,
        "scheme": settings.scheme,
        "resolution": settings.resolution,
        "degree": settings.degree,
        "points": cost.points,
        "steps": model.step,
        "dt": model.schedule.dt,
        "days": model.day,
        **NO_OUTCOME,
        **outcome,
        "version": __version__,
        "ranks": world.size,
        "simd": _kernels.instruction_set(),
        "first_step": job.first_step,
        "rhs_evaluations": evaluations,
        **of_refinement,
        **({"step_changes": step_changes} if step_changes else {}),
        "seconds": seconds,
        "ns_per_point_rhs": 1e9 * seconds["stepping"] * world.size / work if work else None,
        "peak_memory_mb": world.max(memory.peak_bytes())[0] / 1e6,
    }


def describe_input(record: dict[str, Any]) -> str:
    given = [name for name in ("level", "valid_time", "member") if record.get(name) not in (None, "")]
    chosen = (f", {name.replace('_', ' ')} {record[name]}" for name in given)
    chosen = (text.replace("level the ", "the ") for text in chosen)
    known = record["minimum"] is not None
    extremes = f", from {record['minimum']:.6g} to {record['maximum']:.6g} {record['units']}" if known else ""
    return f"{record['field']}: {record['variable']} in {record['file']}{''.join(chosen)}{extremes}"


def closing_words(
    summary: dict[str, Any], folder: Path, stop_reason: str, time_label: str, initial: Mapping[str, float]
) -> str:
    """`initial` holds the integrals at the start."""
    reached = f"step {summary['steps']}, {time_label} {summary['days']:.6g}"
    if stop_reason:
        return f"stopped by {stop_reason} at {reached}; carry on with: dycore restart {shlex.quote(str(folder))}"
    lines = [f"finished at {reached}, after {summary['seconds']['stepping']:.3g} s of stepping"]
    if summary["ns_per_point_rhs"]:
        lines[0] += f" ({summary['ns_per_point_rhs']:.3g} ns a point and evaluation)"
    is_moist = WATER_BUDGET in summary
    for key, title in (
        ((WATER_BUDGET, "water budget, mm/day"), (ENERGY_BUDGET, "energy budget, W/m2")) if is_moist else ()
    ):
        shown = (f"{term.replace('_', ' ')} {value:+.3g}" for term, value in summary[key].items() if value)
        lines.append(f"{title}: {', '.join(shown)}")
    for name, terms in summary.get("budget", {}).items() if not is_moist else ():
        shown = (f"{term.replace('_', ' ')} {value:+.2e}" for term, value in terms.items())
        scale = "relative to the start" if initial[name] else "absolute, as it started at zero"
        lines.append(f"{name} budget, {scale}: {', '.join(shown)}")
    for group in ("errors",) if "budget" in summary else ("errors", "drift"):
        if summary[group]:
            shown = (f"{name} {value:.2e}" for name, value in summary[group].items() if not DETAIL.search(name))
            lines.append(f"{group}: {', '.join(shown)}")
    if "coverage" in summary:
        lines.append(f"refined levels cover {', '.join(f'{share:.1%}' for share in summary['coverage'])}")
    return "\n".join([*lines, f"results are in {folder}"])
