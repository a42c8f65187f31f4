# The README's two commands, on the newest libraries and the Kilted wheels.
. .ci/common.sh
make test ARGS="-q -rsfE" | tee "$WORK/pytest.txt"
refuse_skips "$WORK/pytest.txt"
make demo ARGS="duration:=10 picture:=$WORK/demo.png"
test -s "$WORK/demo.png"
