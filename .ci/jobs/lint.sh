# ruff on all code, and mypy on the source.
. .ci/common.sh
make lint
