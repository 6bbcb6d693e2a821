# GNU Radio and the compiled libraries, from conda-forge. pip adds the rest: docs/install.md.
#   conda env create -f environment.yml && conda activate pnc-sdr && tools/run demo
name: pnc-sdr
channels:
  - conda-forge
dependencies:
  - python>=3.10
  - gnuradio>=3.10,<3.11
  - h5py
  - libiio<1
  - matplotlib-base
  - numba
  - pip
  - pysoundfile
  - pyzmq
  # gr-qtgui is on Qt 5, but its package admits qwt's later builds, on Qt 6, and then every sink
  # aborts. Build 0 is on Qt 5. The pin leaves out the hash, which differs between platforms.
  - qwt=6.3.0=*_0
  - scipy
