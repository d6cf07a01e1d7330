# Every target sets up .venv first: on a sourced ROS 2 if there is one, else from wheels.
VENV ?= .venv
OUT ?= out
SCENE ?= street
TEST_WORKERS ?= 3  # the node tests mostly wait, so this suits even two cores
RELEASE_CHECK ?= ../shared/tools/check_released.py
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet -c $(VENV)/constraints.txt
# The extras of setup.py. PyTorch is pinned to a version that has a CPU build where CI runs.
TORCH := torch==2.13.0
HUB := 'transformers>=5' $(TORCH)
DETECTOR := 'onnxruntime>=1.16'
KERNELS := $(shell find lidar_fusion_nodes -name '*.pyx' -o -name '*.pxd')
BASE := $(or $(ROS_DISTRO),wheels)
# Taken as text: make does not expand it, and the shell gets it as one word.
unexport BAG
export DEMO_BAG := $(value BAG)

.PHONY: setup package demo test lint docs model extras bench soak test-humble test-jazzy test-install test-released

setup: package $(VENV)/.checkers

package: $(VENV)/.kernels

$(VENV)/.env-$(BASE): $(wildcard tools/ros_env/*.*)
	bash tools/ros_env/create.sh $(VENV)
	@touch $@

# Downloading and compiling run side by side. No two of these steps install the same package at once.
$(VENV)/.installed: $(VENV)/.env-$(BASE) setup.py
	@$(MAKE) --no-print-directory --jobs=3 $(VENV)/.messages $(VENV)/.dependencies
	@touch $@ $(VENV)/.kernels

$(VENV)/.wheels: $(VENV)/.env-$(BASE)
	[ $(BASE) != wheels ] || $(INSTALL) -r tools/ros_env/requirements.txt
	@touch $@

$(VENV)/.messages: $(VENV)/.wheels
	[ $(BASE) != wheels ] || $(BIN)/python tools/ros_env/build_messages.py
	@touch $@

$(VENV)/.package: $(VENV)/.env-$(BASE) setup.py
	@echo 'Compiling the kernels'
	$(INSTALL) --no-build-isolation --no-deps -e .
	$(BIN)/python -m compileall -q lidar_fusion_nodes
	@touch $@

$(VENV)/.dependencies: $(VENV)/.package $(VENV)/.wheels
	$(BIN)/python tools/ros_env/dependencies.py > $(VENV)/dependencies.txt
	$(INSTALL) -r $(VENV)/dependencies.txt
	@touch $@

$(VENV)/.checkers: $(VENV)/.env-$(BASE) tools/requirements-dev.txt | $(VENV)/.installed
	$(INSTALL) -r tools/requirements-dev.txt
	@touch $@

# The age is checked again here, because installing has just compiled them.
$(VENV)/.kernels: $(KERNELS) | $(VENV)/.installed
	@[ -z "$$(find $^ -newer $@)" ] || $(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

demo: package
	@[ -n "$$DEMO_BAG" ] || $(BIN)/lidar-fusion simulate --scene '$(SCENE)' --out $(OUT)/simulated
	@bag=$${DEMO_BAG:-$(OUT)/simulated}; \
	set -- $$($(BIN)/python tools/demo_extra.py "$$bag" $(DEMO_OPTIONS)); \
	case $$1 in hub) $(INSTALL) $(HUB);; detector) $(INSTALL) $(DETECTOR);; esac && \
	$(BIN)/lidar-fusion replay "$$bag" $$2 --out $(OUT)/demo --picture --report $(DEMO_OPTIONS)

# Other people's message types, for the live tests. A sourced ROS must have its own.
$(VENV)/.test-messages: $(VENV)/.env-$(BASE) | $(VENV)/.installed
	[ $(BASE) != wheels ] || $(BIN)/python tools/ros_env/build_messages.py --for-tests
	@touch $@

test: setup $(VENV)/.test-messages
	$(BIN)/python -m pytest --numprocesses $(TEST_WORKERS) --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python tools/generate_parameters.py

# The built-in point classifier, from the simulator alone.
model: setup
	$(INSTALL) $(TORCH)
	$(BIN)/python tools/build_builtin_model.py

# The optional libraries, which some tests need.
extras: setup
	$(INSTALL) open3d kiss-icp 'velodyne-decoder>=3' 'distributed>=2024.8'
	$(INSTALL) --no-deps 'ouster-sdk>=1'  # its decoder needs nothing more, and its pins would downgrade rosbags
	$(INSTALL) --no-deps 'trackeval>=1.3'  # its metrics need nothing more, and it would add a second OpenCV
	$(INSTALL) $(HUB) $(DETECTOR) onnx

bench: setup
	$(INSTALL) -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/stages.py
	$(BIN)/python benchmarks/live.py

soak: setup
	$(BIN)/python benchmarks/soak.py

test-humble:
	bash tools/test_humble_versions.sh

test-jazzy: setup
	bash tools/test_jazzy.sh $(VENV) $(VENV)-jazzy

test-install: setup
	bash tools/test_installs.sh $(VENV)

# The checker and the releases' stored files are kept beside the project, as the real data is.
test-released: setup
ifneq ($(wildcard $(RELEASE_CHECK)),)
	$(BIN)/python $(RELEASE_CHECK)
else
	@echo 'The released interfaces are not checked: there is no $(RELEASE_CHECK)'
endif
