# hpcmom with Open MPI. BASE may be any Debian 12 or 13 image.
#
#   docker build -t hpcmom .
#   docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/case" hpcmom \
#       mpirun -n 4 python -m hpcmom case.toml
#
# For --device gpu, build with --target gpu and run with --gpus all. The host's driver must have
# the release of CUDA that is named here, or a later one.
ARG BASE=debian:bookworm-slim

# Versions follow the base's release, and pyproject.toml, rather than pins that would go stale.
# hadolint global ignore=DL3006,DL3008,DL3013

FROM ${BASE} AS build
# The compiler is for any dependency that has no wheel for this processor.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates g++ python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/hpcmom
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY hpcmom hpcmom
RUN /opt/hpcmom/bin/pip install --no-cache-dir .

FROM build AS build-gpu
ARG CUDA=12
RUN /opt/hpcmom/bin/pip install --no-cache-dir ".[cuda${CUDA}]"

FROM ${BASE} AS runtime
# Debian turns UCX and OFI off, which leaves TCP between nodes; the sed turns them on again.
RUN apt-get update \
    && apt-get install -y --no-install-recommends openmpi-bin python3 \
    && rm -rf /var/lib/apt/lists/* \
    && sed -i -E '/^(mtl|pml|osc) *= *\^/d' /etc/openmpi/openmpi-mca-params.conf \
    && useradd --create-home --uid 1000 hpcmom \
    && install -d -o hpcmom -g hpcmom /case
# Containers forbid the system call behind Open MPI's single-copy transfers, and hide core counts.
# OFI is held to fast networks, since it would otherwise take the place of shared memory.
ENV PATH=/opt/hpcmom/bin:$PATH \
    OMPI_MCA_mtl_ofi_provider_include=cxi,efa,opx,psm2 \
    OMPI_MCA_btl_vader_single_copy_mechanism=none \
    OMPI_MCA_rmaps_base_oversubscribe=1 \
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
USER 1000:1000
WORKDIR /case
CMD ["hpcmom", "--help"]

FROM runtime AS gpu
COPY --from=build-gpu /opt/hpcmom /opt/hpcmom
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility

FROM runtime AS cpu
COPY --from=build /opt/hpcmom /opt/hpcmom
