# The same pinned packages as `make` installs. Run it from this folder.
name: replib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
