PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# A sourced ROS distribution would mix its packages into the environment.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH

.PHONY: demo demo-f1tenth demo-tune test test-nodes test-logic install lint browser ipopt acceptance bench docs

demo: install
	@$(BIN)/coat-mpc up --sim --config car --config race --set sim_car=chronos

demo-f1tenth: install
	@$(BIN)/coat-mpc up --sim --config f1tenth --set sim_car=f1tenth --track examples/hall.yaml --set sim_speed=3

demo-tune: install
	@$(BIN)/python examples/pure_pursuit_demo.py

# The tests start hundreds of Python processes, so the package is compiled once.
test:
	@$(MAKE) --no-print-directory -j2 install browser
	@$(BIN)/python -m compileall -q coat_mpc_ros
	@$(MAKE) --no-print-directory -j3 --keep-going lint test-nodes test-logic

# Nodes burn processor time while they wait for each other, so the other tests give way to them.
test-nodes: install
	$(BIN)/pytest -n 2 --dist worksteal -m realtime

test-logic: install
	nice -n 19 $(BIN)/pytest -n 2 --dist worksteal -m "not realtime"

install: $(INSTALLED)

$(INSTALLED): setup.py setup.cfg pyproject.toml requirements.txt constraints.txt CMakeLists.txt $(wildcard msg/*.msg)
	@for tool in cc c++; do command -v $$tool >/dev/null || \
		{ echo "$$tool was not found. Install a compiler: sudo apt install build-essential"; exit 1; }; done
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Python 3.10 or newer is needed. Name one with make PYTHON=python3.12")'
	@echo "Setting up .venv. This takes a few minutes, once."
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --constraint constraints.txt --editable ".[dev]" >.venv/install.log 2>&1 || \
		{ tail -n 30 .venv/install.log; echo "The install failed. The whole log is .venv/install.log"; exit 1; }
	@touch $@

# Python 3.10 gets an older numpy and matplotlib, whose type stubs disagree with the current ones.
lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	@if [ -d .venv/lib/python3.10 ]; then echo "mypy is skipped: run it under Python 3.11 or newer."; \
		else echo mypy; $(BIN)/mypy; fi

# The report's tests need Chromium. Without it, and without root to install it, they are skipped.
browser:
	@if ! { command -v chromium || command -v google-chrome; } >/dev/null \
		&& [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		apt-get update -qq && apt-get install -y -qq chromium >/dev/null; fi

bench: install
	$(BIN)/python -m benchmarks.speed

# The casadi that comes with acados has no IPOPT, and PyPI's cannot be installed beside it.
ipopt:
	@$(PYTHON) -m venv .venv-ipopt
	@.venv-ipopt/bin/pip install --quiet casadi numpy

acceptance: install ipopt
	$(BIN)/python -m benchmarks.acceptance

docs: install
	$(BIN)/python -m coat_mpc_ros.settings.reference > docs/parameters.md
