# colcon build and the ROS tests under colcon test, on the Jazzy wheels and Ubuntu 24.04's libraries.
. .ci/common.sh
has_ros_wheels || exit 0
python=$(find_python 3.12)
enter jazzy "$python"
pip_install 'ros-jazzy-rclpy[fastrtps]' ros-jazzy-common-interfaces colcon-common-extensions \
  numpy==1.26.4 scipy==1.11.4 networkx==2.8.8 matplotlib setuptools==68.1.2 pytest==7.4.4 \
  pyproj==3.6.1 hypothesis openpyxl rosbags jmespath==1.0.1 babel==2.10.3 pyserial paho-mqtt
copy_sources "$WORK/jazzy/ws/src/$PACKAGE"
cd "$WORK/jazzy/ws"

build() (
  colcon build --build-base "build_$1" --install-base "$1" "${@:2}"
  set +u && . "$1/setup.bash"
  check_installed "$PWD/$1/$PACKAGE" "$PWD/$1/$PACKAGE/lib/$PACKAGE"
)
build copied
colcon test --build-base build_copied --install-base copied --return-code-on-test-failure \
  --event-handlers console_direct+ --pytest-args -q -rsfE test/ros test/packaging | tee tests.txt
grep -q ' passed' tests.txt
refuse_skips tests.txt
build linked --symlink-install
