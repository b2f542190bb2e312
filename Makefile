PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Exact versions, so that another project's release cannot break a checkout.
PINS ?= constraints.txt
# Modules are compiled on their first import, so that must be kept for the next process.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest test-newest pins lint docs examples bench clean

demo: $(VENV)/.has-plot,io
	$(BIN)/skmixrel fit --example circuits --life 0.1,0.5 --at 1000 --report demo.html

# One BLAS thread each, since the test workers already fill the cores.
test: $(VENV)/.has-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal

# Pins each "name>=version" of setup.cfg to that version. That matplotlib calls
# names which pyparsing 3.3 deprecates, and the tests allow no warning. No
# scikit-survival accepts scikit-learn 1.6.0, so its first patch stands in.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n 's/^ *\([a-z0-9-]*\)[][a-z,]*>=\([0-9.]*\)$$/\1==\2/p' setup.cfg > .venv-oldest/pins
	sed -i.bak 's/^scikit-learn==1.6$$/&.1/' .venv-oldest/pins
	printf 'pyparsing<3.3\nscikit-survival==0.25.0\n' >> .venv-oldest/pins
	$(MAKE) test VENV=.venv-oldest PINS=.venv-oldest/pins

test-newest:
	rm -rf .venv-newest
	$(MAKE) test VENV=.venv-newest PINS=

# Adopts the newest versions once they pass. Use the oldest Python that is supported.
pins: test-newest
	$(MAKE) lint VENV=.venv-newest PINS=
	echo '# Written by "make pins".' > constraints.txt
	.venv-newest/bin/python -m pip freeze --exclude-editable >> constraints.txt

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-test
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build

examples: $(VENV)/.has-test
	$(BIN)/python -m docs.examples

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist docs/_build demo.html *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Most installed modules are never imported, so they are not compiled ahead.
$(VENV)/.has-%: setup.cfg pyproject.toml $(PINS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile $(PINS:%=--constraint %) --editable ".[$*]"
	touch $@
