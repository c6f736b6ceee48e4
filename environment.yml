# conda env create -f environment.yml && conda activate howsafe && pip install --no-deps .
name: howsafe
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - arviz>=0.23
  - filelock>=3.15.1
  - h5netcdf>=1.6
  - h5py>=3.11
  - jinja2>=3.1
  - matplotlib>=3.10
  - numba>=0.62
  - numpy>=2.3.2
  - nutpie>=0.16,<0.17
  - openpyxl>=3.1,<3.2
  - openturns>=1.27
  - pandas>=2.2.2
  - pint>=0.24.4
  - platformdirs>=4.2
  - psutil>=6
  - pydantic>=2.12
  - pymc>=5.25,<7
  - pytensor>=2.31.7,<4
  - python-calamine>=0.6.2
  - rich>=13.7.1
  - scipy>=1.15
  - starlette>=0.47.2
  - threadpoolctl>=3.5
  - tomlkit>=0.13.2
  - typer>=0.16
  - uvicorn>=0.30
  - xarray>=2025.8
