# shellcheck shell=bash
# Sourced by .ci/run, from the root of the checkout. It installs what the GPU tests need, none of which is a
# GPU: lavapipe for the shaders, a C++ compiler for the CUDA shim, and NVRTC and ptxas.

if ! { compgen -G '/usr/share/vulkan/icd.d/lvp_icd*.json' && compgen -G '/usr/lib/*/libvulkan.so.1' &&
    command -v c++ && python3 -m pip --version; } >/dev/null 2>&1; then
    gpu_as_root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" = 0 ] || gpu_as_root=(sudo "${gpu_as_root[@]}")
    "${gpu_as_root[@]}" apt-get update -q
    "${gpu_as_root[@]}" apt-get install -qy --no-install-recommends mesa-vulkan-drivers libvulkan1 g++ python3-pip
fi

gpu_wheels=$PWD/target/cuda-12.9.86
if [ ! -x "$gpu_wheels/nvidia/cuda_nvcc/bin/ptxas" ]; then
    python3 -m pip install -q --upgrade --target "$gpu_wheels" \
        nvidia-cuda-nvrtc-cu12==12.9.86 nvidia-cuda-nvcc-cu12==12.9.86
fi

export LD_LIBRARY_PATH=$gpu_wheels/nvidia/cuda_nvrtc/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
export NETGRAM_PTXAS=$gpu_wheels/nvidia/cuda_nvcc/bin/ptxas
unset gpu_as_root gpu_wheels
