PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick lint docs pictures site benchmarks

demo: .venv/demo.installed
	$(BIN)/nestflow demo

test: .venv/dev.installed
	$(BIN)/pytest

test-quick: .venv/dev.installed
	$(BIN)/pytest -m "not slow"

docs: .venv/dev.installed
	$(BIN)/python tests/support/reference.py
	$(BIN)/python tests/support/api_reference.py

pictures: .venv/dev.installed
	$(BIN)/python docs/pictures/draw.py

site: .venv/dev.installed
	$(BIN)/python -m mkdocs serve

benchmarks: .venv/demo.installed
	$(BIN)/python benchmarks/accuracy.py

# mypy can't follow the editable install's mapping, so it reads the packages through links.
lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/mypy/nestflow
	for package in flows sql tasks; do ln -sfn ../../../$$package build/mypy/nestflow/$$package; done
	ln -sfn ../../../nestflow/__init__.py build/mypy/nestflow/__init__.py
	ln -sfn ../../nest_core build/mypy/nest_core
	cd build/mypy && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p nestflow -p nest_core

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@# An editable install has no bytecode, and where Python may write none each start compiles it all.
	$(BIN)/python -m compileall -q flows nest_core nestflow sql tasks
	touch $@
