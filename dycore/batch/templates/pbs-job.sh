job_id=$PBS_JOBID
ranks=$(($(wc -l <"$PBS_NODEFILE")))
