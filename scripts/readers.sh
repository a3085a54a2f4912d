#!/usr/bin/env bash
# Installs the programs that tests/io/output/test_readers.py opens our files with. Arguments name further Python packages.
# The Python readers need a newer NumPy than Debian's, so they get an environment of their own in .venv/readers.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh
readers=${DYCORE_TEST_READERS:-.venv/readers}

need_packages cdo nco python3-venv

echo "Installing readers into $readers"
[[ -x $readers/bin/python ]] || /usr/bin/python3 -m venv "$readers"
PYTHONPATH='' "$readers/bin/python" -m pip install --quiet --no-compile xarray compliance-checker==6.1.0 "$@"
