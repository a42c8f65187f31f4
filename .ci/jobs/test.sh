# The README's two commands, on the newest libraries and the Kilted wheels.
# The tests of accuracy that take longest are left to the job `long`.
. .ci/common.sh
install_peers
make test ARGS="-q -rsfE $(printf -- '--ignore test/%s.py ' "${LONGEST[@]}")" | tee "$WORK/pytest.txt"
refuse_skips "$WORK/pytest.txt"
make demo ARGS="duration:=10 picture:=$WORK/demo.png"
test -s "$WORK/demo.png"
