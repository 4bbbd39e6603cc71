# For Spack 0.23: spack -e spack/v0 install
spack:
  repos:
    - $env
  specs:
    - py-pyexageostat +starpu +mpi
  develop:
    py-pyexageostat:
      spec: py-pyexageostat@=1.1.0
      path: $env/../..
  concretizer:
    unify: true
  view: true
