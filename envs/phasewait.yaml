# What the rules need under `--software-deployment-method conda`. Scripts find phasewait itself
# where Snakemake found it.
channels:
  - conda-forge # without `nodefaults`, which conda 26.7 takes for the name of a channel
dependencies:
  - python =3.11
  - h5py =3.16
  - lazy-loader =0
  - matplotlib-base =3.11
  - networkx =3
  - numba =0.68
  - numpy =2.4
  - openpyxl =3.1
  - platformdirs =4
  - psutil =7
  - pydantic =2.14
  - pyyaml =6.0
  - scipy =1.17
  - threadpoolctl =3
  - tqdm =4
  - pip
  - pip:
      - neo ==0.14.6
      - dcio ==0.1.2
