# The README's two commands, on the newest libraries and the Kilted wheels.
# The estimators' tests take longer than all the others, and have a job of their own.
. .ci/common.sh
make_test "${ESTIMATOR_TESTS[@]/#/--ignore=}"
make demo ARGS="duration:=10 picture:=$WORK/demo.png"
test -s "$WORK/demo.png"
