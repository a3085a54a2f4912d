# One process, which launches the runs in turn.
"$python" -m dycore scale "${arguments[@]}"
