# make demo [ARGS="motion:=waypoint odometry:=1"]   a simulated swarm localizes itself
# make quick                                        the unit tests, in under a minute
# make test [ARGS="test/ros -x"]                    every test, on every core
# make lint                                         ruff and mypy
# make hosts                                        16 robots in network namespaces (needs root)
# make soak                                         200 moving agents over DDS, for ten minutes

# Each sourced ROS 2 gets an environment of its own, so that no wheel ever shadows it.
VENV ?= .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
RUN := $(VENV)/bin/python -m

# The matrices are small: more threads only spin.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo quick test lint hosts soak venv

demo: venv
	@$(RUN) range_free_localization.ros.demo $(ARGS)

# A file's tests share its fixtures, so they stay together. The node tests have 30 DDS domains.
PYTEST := $(RUN) pytest --numprocesses auto --maxprocesses 12 --dist loadfile

quick: venv
	$(PYTEST) -q -m "not slow" --ignore test/ros/nodes $(ARGS)

test: venv
	$(PYTEST) $(ARGS)

lint: $(VENV)/.linters
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

hosts soak: venv
	@$(VENV)/bin/python scripts/$@.py $(ARGS)

venv: $(VENV)/.ready

$(VENV)/.ready: setup.py scripts/make_venv.sh
	@bash scripts/make_venv.sh $(VENV)
	@touch $@

$(VENV)/.linters: $(VENV)/.ready
	$(RUN) pip install ruff~=0.17.8 mypy~=2.5.0 types-PyYAML types-python-dateutil >>$(VENV)/pip.log 2>&1
	@touch $@
