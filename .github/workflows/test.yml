name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", command: bash .ci/run }
          - { python: "3.14", command: make test simulations }
          - { python: "3.11", command: pip install uv && make wheels lowest }
    runs-on: ubuntu-24.04
    container: python:${{ matrix.python }}-bookworm # Debian has Chromium as a package, and Ubuntu only as a snap
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: ${{ matrix.command }}

  desktop:
    strategy:
      fail-fast: false
      matrix:
        system: [macos-15, windows-2025]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install -r requirements-dev.txt
      - run: pip install --no-deps -e .
      - run: python -m tvcm.warm
      - name: Build a wheel, install it and serve from it
        run: pytest tests/test_install.py
      - name: The tests that need no browser, nginx or gunicorn
        run: pytest --numprocesses auto -m "not slow" --ignore tests/runtime/test_cgroups.py
        env:
          OPENBLAS_NUM_THREADS: "1"
          PYTHONUTF8: "1" # the tests read their files in the default encoding

  image:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    env:
      TVCM_TOKEN: trial
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: docker compose up --build --wait
      - name: Fit the example, and upload a file
        run: |
          visit() { curl --silent --show-error --fail --cookie cookies --cookie-jar cookies "$@"; }
          visit --output /dev/null "http://127.0.0.1:8050/_dash-layout?token=$TVCM_TOKEN"
          visit http://127.0.0.1:8050/download/flow.csv | grep Analysed,725,140
          visit --header "Content-Type: text/csv" --data-binary @data/pbcseq.csv http://127.0.0.1:8050/upload/visits
      - name: Stop cleanly
        run: |
          docker compose stop
          test "$(docker compose ps --all --format '{{.ExitCode}}')" = 0
      - if: always()
        run: docker compose logs
