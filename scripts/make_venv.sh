#!/usr/bin/env bash
# Usage: make_venv.sh FOLDER
# Make a virtual environment that holds this checkout and can run its nodes: on the sourced ROS 2
# if there is one, else on the rclpy wheels, else without ROS. ROS_WHEELS names other wheels.
set -euo pipefail
venv=$1
python=${PYTHON:-python3}
root=$(cd "$(dirname "$0")/.." && pwd)
options=()
wheels=()

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
  echo "Python 3.10 or later is needed; name one with PYTHON=python3.12" >&2
  exit 1
elif [ -n "${ROS_DISTRO:-}" ] && "$python" -c 'import rclpy' 2>/dev/null; then
  echo "Setting up $venv on the sourced ROS 2 $ROS_DISTRO"
  options=(--system-site-packages)
elif [ "$(uname -sm)" = "Linux x86_64" ] &&
  "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 15))'; then
  echo "Setting up $venv with the rclpy wheels, as no ROS 2 is sourced"
  read -ra wheels <<<"${ROS_WHEELS:-ros-rclpy[fastrtps] ros-common-interfaces}"
else
  echo "Setting up $venv without ROS 2: none is sourced, and no wheels fit this platform"
fi

# ${a[@]+...} lets macOS's bash 3 expand an empty array.
"$python" -m venv ${options[@]+"${options[@]}"} "$venv"
if ! "$venv/bin/python" -m pip install --editable "$root[test,bags,xlsx,bluetooth,mqtt,serial,wifi]" ${wheels[@]+"${wheels[@]}"} \
  >"$venv/pip.log" 2>&1; then
  tail -n 20 "$venv/pip.log" >&2
  echo "pip failed; its whole output is in $venv/pip.log" >&2
  exit 1
fi
