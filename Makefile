# make demo, make test. Both set up .venv first.
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find lidar_fusion_nodes -name '*.pyx' -o -name '*.pxd')
BASE := $(or $(ROS_DISTRO),wheels)

.PHONY: setup test lint

setup: $(VENV)/.kernels

$(VENV)/.env-$(BASE): $(wildcard tools/ros_env/*.*) tools/requirements-dev.txt
	bash tools/ros_env/create.sh $(VENV)
	@touch $@

$(VENV)/.installed: $(VENV)/.env-$(BASE) setup.py
	$(BIN)/pip install --quiet --no-build-isolation -c $(VENV)/constraints.txt -e .
	@touch $@ $(VENV)/.kernels

$(VENV)/.kernels: $(KERNELS) | $(VENV)/.installed
	$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

test: setup
	$(BIN)/python -m pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
