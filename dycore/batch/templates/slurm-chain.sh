submit_next() {
    sbatch --dependency="afterany:$job_id" --export=ALL \
        ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"} --partition="$SLURM_JOB_PARTITION" "$0"
}
