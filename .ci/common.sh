# What the jobs share. They start in the checkout, and WORK is an empty folder for the whole run.
set -euo pipefail

PACKAGE=range_free_localization

has_ros_wheels() { [ "$(uname -sm)" = "Linux x86_64" ]; }

# find_python VERSION: print its path, from PATH or pyenv, or else fetch it with uv.
find_python() {
  local candidate
  for candidate in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
    "$candidate" -c 'import ensurepip, sys; print(sys.executable)' 2>/dev/null && return
  done
  python3 -m venv "$WORK/uv$1" && "$WORK/uv$1/bin/pip" install --quiet uv >&2
  export UV_PYTHON_INSTALL_DIR=$WORK/pythons
  "$WORK/uv$1/bin/uv" python install --no-bin "$1" >&2 && "$WORK/uv$1/bin/uv" python find "$1"
}

# enter NAME PYTHON: make a virtual environment, and use it from now on.
enter() {
  "$2" -m venv "$WORK/$1/venv"
  PATH=$WORK/$1/venv/bin:$PATH
}

pip_install() {
  pip install --quiet "$@" 2>"$WORK/pip$$.log" || { tail -n 30 "$WORK/pip$$.log" && false; }
}

# install_peers: what the tests of radios talk to. Without root they are skipped, if it is missing.
install_peers() {
  local packages=(mosquitto dbus python3-dbusmock openssl)
  if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null && ! dpkg -s "${packages[@]}" &>/dev/null; then
    { apt-get update && apt-get install --yes --no-install-recommends "${packages[@]}"; } \
      >"$WORK/apt.log" 2>&1 || tail -n 5 "$WORK/apt.log"
  fi
}

# copy_sources FOLDER: the checkout's files, uncommitted changes included, as a new repository.
copy_sources() {
  mkdir -p "$1"
  git ls-files -z --cached --others --exclude-standard |
    tar --null --ignore-failed-read -cT - | tar -xC "$1"
  git -C "$1" init --quiet
  git -C "$1" add --all
  git -C "$1" -c user.name=CI -c user.email=ci@invalid -c commit.gpgsign=false commit -qm Sources
}

# refuse_skips LOG: where the wheels exist, a test may skip only for want of what they lack, or of a peer.
refuse_skips() {
  if has_ros_wheels && grep '^SKIPPED' "$1" | grep -vE 'launch_ros|tf2_ros|the system package'; then
    echo "these tests must not be skipped in CI"
    return 1
  fi
}

# check_installed PREFIX BIN: the package works from outside the checkout.
check_installed() (
  cd "$(mktemp -d -p "$WORK")"
  for file in package.xml launch/simulation.launch.py config/swarm.rviz examples/radio_driver.py; do
    test -f "$1/share/$PACKAGE/$file"
  done
  test -f "$1/share/ament_index/resource_index/packages/$PACKAGE"
  for node in simulator agent swarm central monitor adapter controller; do test -x "$2/${node}_node"; done
  python -c "from $PACKAGE.ros.launching.processes import PROFILE; PROFILE.read_text()"
  python -c "from $PACKAGE.files.adapters.description import shipped; assert shipped()"
  "$2/rfl" simulate swarm
  "$2/rfl" localize swarm/links.csv --anchors swarm/anchors.csv --output map.csv --plot map.png
  grep -q localized map.csv
)

LONGEST=(agent/test_{agent_odometry,distributed,groups})
LONGEST+=(estimators/test_{auto_accuracy,every_kind,no_anchors,odometry_fusion,solver_switches})
