#!/usr/bin/env bash
# The node tests on Jazzy's wheels, with the kernels that `make setup` compiled in the checkout.
# test_jazzy.sh VENV JAZZY_VENV [pytest's arguments], where VENV is what `make setup` made.
set -euo pipefail
cd "$(dirname "$0")/.."
base=$1 jazzy=$2
wheels=tools/ros_env/requirements-jazzy.txt
shift 2
[ $# -gt 0 ] || set -- test/nodes test/test_ros_env.py --ignore test/nodes/test_manual.py
[ -z "${ROS_DISTRO:-}" ] ||
  { echo 'The wheels must not meet a sourced ROS: run this in a fresh shell.' >&2; exit 2; }

# The environment is kept until one of the files that describe it changes.
state=$(cat tools/ros_env/*.* tools/requirements-dev.txt setup.py | sha256sum)
if [ "$(cat "$jazzy/.state" 2> /dev/null)" != "$state" ]; then
  PYTHON=$base/bin/python bash tools/ros_env/create.sh "$jazzy"
  "$jazzy/bin/pip" install --quiet -r $wheels -r "$base/dependencies.txt" -r tools/requirements-dev.txt
  "$jazzy/bin/python" tools/ros_env/build_messages.py --for-tests
  echo "$state" > "$jazzy/.state"
fi

# The wheels do not set ROS_DISTRO. The extras are tested in VENV, so here they may be missing.
unset LIDAR_FUSION_NO_SKIPS
ROS_DISTRO=jazzy PYTHONPATH=$PWD "$jazzy/bin/python" -m pytest "$@"
