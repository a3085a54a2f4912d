# Carries on from the checkpoint in $folder, or else starts the run. Returns dycore's exit status.
run_model() {
    local words=(restart "$folder" "${restart_options[@]}") left=$((walltime - SECONDS)) status
    if [[ ! -e $folder/checkpoint.nc && ! -e $folder/checkpoint.previous.nc ]]; then
        words=(run "${run_options[@]}" --output="$folder")
        # Without a summary either, all that can be there is a job killed before its first checkpoint.
        [[ -e $folder/summary.json ]] || words+=(--overwrite)
    fi

    # In the background, because bash puts off traps while a command runs in the foreground.
    "${launcher[@]}" -n "$ranks" "$python" -m dycore "${words[@]}" --walltime=$((left > 1 ? left : 1)) &
    model=$!
    while :; do
        signalled=
        wait "$model"
        status=$?
        [[ $signalled ]] || return "$status" # a trap ends the wait, but not the model
    done
}

# Launchers pass SIGUSR1 on to the ranks, which checkpoint and exit with 75.
stop_model() {
    signalled=yes
    [[ ${model:-} ]] && kill -USR1 "$model" 2>/dev/null
}
