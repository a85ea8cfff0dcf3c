PYTHON ?= python3
BIN := .venv/bin
GALLERY := sp500-collar crisis-stress power-forward cat-bond short-straddle

.PHONY: demo test install docs gallery benchmark clean

demo: install
	$(BIN)/backtest run sp500-collar

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

docs: install
	$(BIN)/python docs/make_reference.py

gallery: install
	$(BIN)/python -W ignore -c 'import sys, backtest as bt; [bt.write_report(bt.run(name), f"reports/gallery/{name}.html") for name in sys.argv[1:]]' $(GALLERY)

benchmark: install
	$(BIN)/pip install --quiet --disable-pip-version-check torch==2.13.0 tqdm
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps pfhedge==0.23.0
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/dated_book.py

clean:
	find backtest strategies tests -name __pycache__ -prune -exec rm -rf {} +
