#!/usr/bin/env bash
# Usage: jobscripts.sh PYTHON FOLDER. Writes the scripts of jobscripts/, which are what `dycore jobscript` prints.
set -euo pipefail
python=$1 folder=$2

write() {
    local scheduler
    for scheduler in slurm pbs; do
        "$python" -m dycore jobscript "$scheduler" "$@" --python python3 >"$folder/$1.$scheduler"
    done
}

write run williamson5 --resolution 96 --latlon 0.5
write chain galewsky --resolution 512 --days 30 --output-every 5d --checkpoint-every 1d
write strong williamson5 --resolution 192
write weak williamson5 --resolution 32
