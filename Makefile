BIN := .venv/bin
READY := .venv/.installed

.PHONY: install demo test lint bench validate notebooks

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@test -x $(BIN)/python || { python=$$(sh .ci/find-python) && "$$python" -m venv .venv; }
	$(BIN)/python -m pip install --quiet --compile -c constraints.txt -e ".[dev]"
	ln -sfn ../models undercount/models
	ln -sfn ../inference undercount/inference
	$(BIN)/python -m compileall -q undercount models inference
	touch $@

demo: $(READY)
	$(BIN)/undercount fit malaria --model tbm1 --seed 1

test: $(READY)
	$(BIN)/pytest -q -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p undercount

bench: $(READY)
	$(BIN)/python -m benchmarks.speed $(ONLY)

validate: $(READY)
	$(BIN)/python -m benchmarks.validate $(ONLY)

notebooks: $(READY)
	$(BIN)/python notebooks/run.py
