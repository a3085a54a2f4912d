submit_next() {
    qsub -W "depend=afterany:$job_id" -v DYCORE_CHAIN "$0"
}
