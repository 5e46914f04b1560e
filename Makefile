PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PETSC ?= .petsc

.PHONY: demo test test-petsc lint docs
.PRECIOUS: $(VENV)/.%

demo: $(VENV)/.core
	$(BIN)/python -m sparsenleq

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 2 --dist loadgroup

test-petsc: $(PETSC)/.made
	$(PETSC)/bin/python -m pytest -q tests/petsc

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

# One stamp for each extra of pyproject.toml.
$(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

# PETSc with hypre and MUMPS has no wheels, so it comes from conda-forge, by micromamba.
$(PETSC)/.made: Makefile
	micromamba create -y -q -p $(abspath $(PETSC)) -c conda-forge \
		petsc4py 'petsc=*=real_*' mpich mpi4py numba pyamg pip pytest
	$(PETSC)/bin/python -m pip install -q pymetis
	touch $@
