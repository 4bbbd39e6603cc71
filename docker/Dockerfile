# From the top of a clone: docker build -f docker/Dockerfile -t pyexageostat .
# Debian 13's StarPU takes 32 workers, and Debian 12's only 4.
ARG BASE=debian:13-slim

FROM ${BASE} AS build
# For GPUs, add --build-arg EXTRAS=mpi,cli,cuda, and run the image with --gpus all.
ARG EXTRAS=mpi,cli
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates g++ make pkg-config python3-dev \
      python3-venv libstarpu-dev libopenmpi-dev
COPY pyproject.toml CMakeLists.txt README.md LICENSE /source/
COPY cpp /source/cpp
COPY python /source/python
RUN python3 -m venv /opt/pyexageostat \
 && /opt/pyexageostat/bin/pip install --no-cache-dir "/source[${EXTRAS}]" \
      --config-settings=cmake.define.EGS_STARPU=ON --config-settings=cmake.define.EGS_MPI=ON \
      --config-settings=cmake.define.EGS_CUDA=$(case $EXTRAS in *cuda*) echo ON;; *) echo OFF;; esac) \
 && cd /opt/pyexageostat/lib/python3*/site-packages \
 && find scipy sklearn pandas xarray matplotlib -type d -name tests -prune -exec rm -r {} + \
 && find fontTools -name '*.c' -delete -o -name '*.so' -exec strip --strip-debug {} +
# The name of StarPU's library package changes with each of its releases.
RUN mkdir -p /packages/no-rocm/DEBIAN \
 && dpkg-query --show --showformat='${Package}\n' 'libstarpumpi-1*' > /packages/starpu
# Open MPI's UCX depends on AMD's GPU runtime, and so on LLVM, for plug-ins that it can do without.
# An empty package stands in for them.
RUN printf '%s\n' 'Package: no-rocm' 'Version: 1' 'Architecture: all' 'Maintainer: pyexageostat' \
      'Provides: libamdhip64-5 (= 999), libhsa-runtime64-1 (= 999)' 'Description: leaves ROCm out' \
      > /packages/no-rocm/DEBIAN/control \
 && dpkg-deb --build /packages/no-rocm

FROM ${BASE}
COPY --from=build /packages/starpu /packages/no-rocm.deb /tmp/
RUN dpkg --install /tmp/no-rocm.deb \
 && apt-get update \
 && apt-get install -y --no-install-recommends python3 libgomp1 openmpi-bin $(cat /tmp/starpu) \
 && apt-get clean \
 && rm -rf /var/lib/apt/lists/* /tmp/* \
 && mkdir -p /usr/share/starpu/perfmodels/sampling \
 && useradd --create-home geo
COPY --from=build /opt/pyexageostat /opt/pyexageostat
# Apptainer mounts the caller's home, whose Python packages must not shadow these.
ENV PATH=/opt/pyexageostat/bin:$PATH PYTHONNOUSERSITE=1
USER geo
WORKDIR /home/geo
CMD ["python"]
