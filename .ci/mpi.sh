# shellcheck shell=bash
# Sourced by .ci/run. It installs Open MPI, and the libclang that the `mpi` crate reads its header with.

if ! { command -v mpirun && command -v mpicc && compgen -G '/usr/lib/llvm-*/lib/libclang.so'; } >/dev/null 2>&1; then
    mpi_as_root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" = 0 ] || mpi_as_root=(sudo "${mpi_as_root[@]}")
    "${mpi_as_root[@]}" apt-get update -q
    "${mpi_as_root[@]}" apt-get install -qy --no-install-recommends libopenmpi-dev openmpi-bin libclang-dev
    unset mpi_as_root
fi
