# Everything but the nodes, on the Python and libraries of Humble's Ubuntu 22.04, with no ROS.
# The long runs of moving swarms call nothing that shorter tests do not, and are left to `test`.
. .ci/common.sh
python=$(find_python 3.10)
enter humble "$python"
pip_install numpy==1.21.5 scipy==1.8.0 networkx==2.4 matplotlib==3.5.1 'pyparsing<3' pyyaml \
  pytest==6.2.5 hypothesis==6.36.0 rosbags
copy_sources "$WORK/humble/src"
cd "$WORK/humble/src"
pip_install .
python -m pytest -q --ignore test/ros/nodes \
  --ignore test/central/test_odometry_fusion.py --ignore test/agent/test_agent_odometry.py \
  --ignore test/agent/test_agent_faults.py
