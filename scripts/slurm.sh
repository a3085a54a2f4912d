#!/usr/bin/env bash
# Installs Slurm for tests/batch/test_slurm.py, which starts its own daemons. The system's are left switched off.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh

if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
    echo "the test of a real Slurm needs root and Debian's packages" >&2
    exit 1
fi

# Debian starts the services that it installs. Those that were here before are someone else's.
new_services=()
for service in munge slurmctld slurmd; do
    [[ -e /etc/init.d/$service || -e /lib/systemd/system/$service.service ]] || new_services+=("$service")
done

# Slurm's PMIx plugin opens libpmix by the name that only the -dev package provides.
need_packages slurmctld slurmd slurm-client libpmix-dev iproute2 util-linux

for service in "${new_services[@]}"; do
    if [[ -d /run/systemd/system ]]; then
        systemctl disable --now "$service"
    elif [[ -e /etc/init.d/$service ]]; then
        update-rc.d "$service" disable
        invoke-rc.d "$service" stop
    fi
done
