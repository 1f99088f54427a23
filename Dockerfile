# docker build -t ddbiot .
# docker run --rm ddbiot
# docker run --rm --shm-size 1g --user "$(id -u):$(id -g)" -v "$PWD:/case" ddbiot -n 4 run case.toml
FROM debian:12-slim

# SciPy and h5py come from pip: Debian's SciPy would bring a C++ compiler and Boost with it.
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
      libopenblas0-pthread openmpi-bin python3-mpi4py python3-numpy python3-petsc4py-real python3-venv \
 && apt-get clean && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml /opt/ddbiot/
COPY launch /opt/ddbiot/launch
RUN PIP_NO_CACHE_DIR=1 /opt/ddbiot/launch/setup

COPY ddbiot /opt/ddbiot/ddbiot
RUN python3 -m compileall -q /opt/ddbiot/ddbiot && chmod -R a+rX /opt/ddbiot/ddbiot \
 && useradd --create-home --uid 1000 ddbiot && install -d -m 1777 /case

# Open MPI's single-copy transfers need a system call that containers may be denied.
ENV PATH=/opt/ddbiot/.venv/bin:$PATH OMPI_MCA_btl_vader_single_copy_mechanism=none MPLCONFIGDIR=/tmp/matplotlib
USER 1000
WORKDIR /case
ENTRYPOINT ["/opt/ddbiot/launch/run"]
