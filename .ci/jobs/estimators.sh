# The part of the README's test command that the job `test` leaves out.
. .ci/common.sh
make_test "${ESTIMATOR_TESTS[@]}"
