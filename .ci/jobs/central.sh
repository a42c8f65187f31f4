# The central estimator's part of the README's test command.
. .ci/common.sh
make_test test/central
