# spack -e spack install
spack:
  repos:
    pyexageostat: $env/spack_repo/pyexageostat
  specs:
    - py-pyexageostat +starpu +mpi
  develop:
    py-pyexageostat:
      spec: py-pyexageostat@=1.1.0
      path: $env/..
  concretizer:
    unify: true
  view: true
