PYTHON ?= python3
# One more than two cores, as the ROS tests mostly wait.
WORKERS ?= 3
PF_PLANNER_GAZEBO_PREFIX ?= $(HOME)/.cache/pf_planner/harmonic
PF_PLANNER_GAZEBO_ROOT ?= $(HOME)/.cache/pf_planner/gazebo

# $(call in_venv,EXTRAS) sets up the virtual environment, then runs its Python.
in_venv = venv_python="$$($(PYTHON) scripts/bootstrap.py $(1))" && "$$venv_python"

.PHONY: demo test test-quick test-gazebo test-gazebo-classic test-network test-packaging lint benchmarks

demo:
	@mkdir -p out
	@$(call in_venv,) -m pf_planner demo $(EXAMPLE) --ros --plot out/demo.png

test:
	@$(call in_venv,test) -m pytest -n $(WORKERS) --maxschedchunk 4 $(ARGS)

test-quick:
	@$(call in_venv,test) -m pytest -n auto --dist worksteal -m "not slow" $(ARGS)

test-gazebo:
	@export PF_PLANNER_GAZEBO_PREFIX="$(PF_PLANNER_GAZEBO_PREFIX)" && \
		$(call in_venv,test) -m pytest test/gazebo $(ARGS)

test-gazebo-classic:
	@export PF_PLANNER_GAZEBO_PREFIX= PF_PLANNER_GAZEBO_ROOT="$(PF_PLANNER_GAZEBO_ROOT)" && \
		$(call in_venv,test) -m pytest test/gazebo $(ARGS)

test-network:
	@export PF_PLANNER_NETWORK=1 && $(call in_venv,test) -m pytest test/ros/test_network.py $(ARGS)

test-packaging:
	@export PF_PLANNER_PACKAGING=1 && $(call in_venv,test) -m pytest test/test_packaging.py

benchmarks:
	@$(call in_venv,benchmarks) -m benchmarks $(ARGS)

lint:
	@$(call in_venv,lint) -m ruff check .
	@$(call in_venv,lint) -m ruff format --check .
	@$(call in_venv,lint) -m mypy
	@$(call in_venv,lint) -c "from importlinter.cli import lint_imports_command as run; run()"
