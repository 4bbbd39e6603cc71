# From the top of a clone: docker build -f docker/Dockerfile -t pyexageostat .
# Debian 13's StarPU takes 32 workers, and Debian 12's only 4.
ARG BASE=debian:13-slim

FROM ${BASE} AS build
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates g++ make pkg-config python3-dev \
      python3-venv libstarpu-dev libopenmpi-dev
COPY pyproject.toml CMakeLists.txt README.md LICENSE /source/
COPY cpp /source/cpp
COPY python /source/python
RUN python3 -m venv /opt/pyexageostat \
 && /opt/pyexageostat/bin/pip install --no-cache-dir "/source[mpi,cli]" \
      --config-settings=cmake.define.EGS_STARPU=ON --config-settings=cmake.define.EGS_MPI=ON
# The name of StarPU's library package changes with each of its releases.
RUN dpkg-query --show --showformat='${Package}\n' 'libstarpumpi-1*' > /starpu-package

FROM ${BASE}
COPY --from=build /starpu-package /tmp/
RUN apt-get update \
 && apt-get install -y --no-install-recommends python3 libgomp1 openmpi-bin $(cat /tmp/starpu-package) \
 && rm -rf /var/lib/apt/lists/* /tmp/starpu-package \
 && mkdir -p /usr/share/starpu/perfmodels/sampling \
 && useradd --create-home geo
COPY --from=build /opt/pyexageostat /opt/pyexageostat
# Apptainer mounts the caller's home, whose Python packages must not shadow these.
ENV PATH=/opt/pyexageostat/bin:$PATH PYTHONNOUSERSITE=1
USER geo
WORKDIR /home/geo
CMD ["python"]
