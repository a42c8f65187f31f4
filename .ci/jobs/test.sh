# The README's two commands, on the newest libraries and the Kilted wheels.
# The estimators' tests take longer than all the others, and have jobs of their own.
. .ci/common.sh
make_test --ignore=test/agent --ignore=test/central
make demo ARGS="duration:=10 picture:=$WORK/demo.png"
test -s "$WORK/demo.png"
