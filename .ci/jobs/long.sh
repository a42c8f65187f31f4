# The tests that `test` leaves out. It runs only when it is named, since it would pass the time limit.
. .ci/common.sh
make test ARGS="-q -rsfE $(printf -- 'test/%s.py ' "${LONGEST[@]}")"
