# The part of the README's test command that the job `test` leaves out.
. .ci/common.sh
make test ARGS="-q -rsfE ${ESTIMATOR_TESTS[*]}" | tee "$WORK/estimators.txt"
refuse_skips "$WORK/estimators.txt"
