"""What a run says and stores of the files that it read."""

from pathlib import Path

from archives import write_flow

import dycore


def test_what_was_read_is_printed_and_outlasts_a_restart_without_the_file(capsys):
    path = Path(write_flow())
    first = dycore.run("from-file", resolution=2, steps=1, set={"file": path})
    printed, records = capsys.readouterr().out, first.summary["inputs"]
    assert len(records) == 3
    for record in records:
        assert f"{record['variable']} in {record['file']}" in printed
        assert f"from {record['minimum']:.6g} to {record['maximum']:.6g}" in printed
    path.unlink()
    assert dycore.restart(first.folder, steps=2).summary["inputs"] == records


def test_a_runs_own_output_brings_its_planet_without_its_run_toml():
    planet = {"radius": 3.4e6, "gravity": 3.7, "rotation": 7.1e-5}
    mars = dycore.run(resolution=4, steps=0, latlon=5, set=planet).folder
    (mars / "run.toml").unlink()
    again = dycore.run("from-file", resolution=4, steps=0, set={"file": mars / "latlon.nc"})
    assert all(f"{name} = {value}" in (again.folder / "run.toml").read_text() for name, value in planet.items())
    assert again.fields["bottom"].max() > 1000
