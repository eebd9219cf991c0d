# UNTESTED: no conda channel was within reach when this file was written.
#     conda env create -f environment.yml && conda activate oseen-bench && oseen-bench doctor
name: oseen-bench
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - fenics-dolfinx>=0.9,<0.12
  - petsc=*=*complex*
  - petsc4py
  - slepc=*=*complex*
  - slepc4py
  - mpi4py>=4
  - mpich
  - c-compiler
  - python-gmsh
  - meshio
  - h5py
  - jinja2
  - matplotlib-base
  - numpy>=2
  - rich
  - scikit-rf
  - scipy>=1.13
  - threadpoolctl
  - typer>=0.15
  - pip
  - pip:
      - .
