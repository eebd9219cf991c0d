#!/bin/sh
# Print the number of cores that this process may use, within any container quota.
cores=$(env -u OMP_NUM_THREADS nproc)
# The quota and its period, in version 2 of the control groups or in version 1.
set -- $(cat /sys/fs/cgroup/cpu.max /sys/fs/cgroup/cpu/cpu.cfs_quota_us \
    /sys/fs/cgroup/cpu/cpu.cfs_period_us 2>/dev/null)
if [ $# -ge 2 ] && [ "$1" != max ] && [ "$1" -gt 0 ]; then
    allowed=$((($1 + $2 - 1) / $2))
    [ "$allowed" -lt "$cores" ] && cores=$allowed
fi
echo "$cores"
