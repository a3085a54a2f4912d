folder=${folder:-runs/$label-$job_id}
trap stop_model USR1 TERM
run_model
