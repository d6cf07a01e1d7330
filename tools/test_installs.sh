#!/usr/bin/env bash
# Install the last commit in each supported way, and run `detect` from outside the checkout.
# test_installs.sh VENV, where VENV is the environment that `make setup` made.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
base=$(cd "$1" && pwd)/bin
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
scan=${LIDAR_FUSION_DATA:-$root/../shared/data}/objects/velodyne/000008.bin
cd "$work"
if [ ! -f "$scan" ]; then
  scan=$work/bag
  "$base/lidar-fusion" simulate --out "$scan" --scans 1
fi

check() {  # check NAME COMMAND...
  "${@:2}" detect "$scan" --out "$work/$1" --report --set classifier.model=builtin
  grep -q '"center"' "$work/$1/objects.jsonl"
  echo "ok: $1"
}

git clone --quiet "$root" source
python3 -m venv pip
pip/bin/pip install --quiet build
pip/bin/python -m build --outdir dist source > build.log  # an sdist, and a wheel from that
pip/bin/pip install --quiet dist/*.whl
check wheel pip/bin/lidar-fusion
pip/bin/pip uninstall --quiet --yes lidar_fusion_nodes
pip/bin/pip install --quiet "git+file://$root"
check git pip/bin/lidar-fusion
pip/bin/pip uninstall --quiet --yes lidar_fusion_nodes

# colcon's --symlink-install needs `setup.py develop`, which setuptools 80 removed.
pip/bin/pip install --quiet colcon-common-extensions Cython 'setuptools<80' hypothesis
for option in '' --symlink-install; do
  space=$work/workspace$option
  git clone --quiet "$root" "$space/src/lidar_fusion_nodes"
  (cd "$space" && "$work/pip/bin/colcon" build $option)
  (cd "$space" && "$work/pip/bin/colcon" test --return-code-on-test-failure \
    --pytest-args test/lidar/test_clustering.py test/launching)
  (
    set +u
    source "$space/install/setup.bash"
    prefix=$space/install/lidar_fusion_nodes
    test -x "$prefix/lib/lidar_fusion_nodes/hldf"
    test -f "$prefix/share/lidar_fusion_nodes/launch/fusion.launch.xml"
    test -f "$prefix/share/lidar_fusion_nodes/launch/fusion.launch.py"
    check "colcon$option" "$prefix/lib/lidar_fusion_nodes/lidar-fusion"
  )
done
