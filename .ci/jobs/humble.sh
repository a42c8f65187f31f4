# Everything but the nodes, on the Python and libraries of Humble's Ubuntu 22.04, with no ROS.
# The long runs of moving swarms call nothing that shorter tests do not, and are left to other jobs.
. .ci/common.sh
python=$(find_python 3.10)
enter humble "$python"
pip_install numpy==1.21.5 scipy==1.8.0 networkx==2.4 matplotlib==3.5.1 pillow==9.0.1 \
  'pyparsing<3' pyyaml pytest==6.2.5 pytest-xdist==2.5.0 hypothesis==6.36.0 \
  pyproj==3.3.0 python-dateutil==2.8.1 openpyxl==3.0.9 jmespath==0.10.0 babel==2.8.0 rosbags
copy_sources "$WORK/humble/src"
cd "$WORK/humble/src"
pip_install .
long=(agent/test_{agent_faults,agent_odometry,distributed} cli/test_manual drivers/test_initial_poses)
long+=(estimators/test_{among_walls,auto_accuracy,hard_cases,no_anchors,odometry_fusion,real_habits})
long+=(estimators/test_{every_kind,mishaps,smoothing,solver_switches,survey})
python -m pytest -q --numprocesses 2 --dist loadfile --ignore test/ros/nodes \
  $(printf -- '--ignore test/%s.py ' "${long[@]}")
