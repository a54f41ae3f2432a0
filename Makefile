# Each target builds what it needs in .venv, from the versions pinned in constraints.txt.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PINS := pyproject.toml constraints.txt

# $(call install,VIRTUALENV,ARGUMENTS). uv is much quicker; pip is the fallback, as it alone reads pip.conf.
# Bytecode is compiled now, since Python may be set never to write it, and would then start slowly every time.
install = ($(1)/bin/uv pip install --quiet --compile-bytecode --python $(1)/bin/python $(2) \
	|| $(1)/bin/python -m pip install --quiet $(2)) \
	&& $(1)/bin/python -m compileall -q framework plugins

.PHONY: run test test-slow compile compile-balanced compile-unbalanced lint docs
.PHONY: test-wheel test-browser test-ray test-lowest bench reproduce pins clean
.PRECIOUS: %/bin/uv

run: $(VENV)/.installed
	$(BIN)/gridsite run $(ARGS)

test: $(VENV)/.installed-test
	$(MAKE) --no-print-directory -j 2 compile
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-slow: test-wheel
	$(MAKE) run ARGS='tracking=none hydra.run.dir=$(VENV)/first-run' > /dev/null
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m slow $(ARGS)

# Fills numba's cache in two halves of about equal length. Otherwise each test worker would compile all of it.
compile: compile-balanced compile-unbalanced

compile-balanced: $(VENV)/.installed-test
	$(BIN)/python -c 'import gc, gridsite as g; gc.disable(); g.simulate_day(g.run(certify=True).plan, day={"days": 1})'

compile-unbalanced: $(VENV)/.installed-test
	$(BIN)/python -c 'import gc, gridsite as g; gc.disable(); g.inspect(network="examples/unbalanced/Master.dss")'
lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy framework plugins

docs: $(VENV)/.installed-docs
	$(BIN)/python docs/generate.py
	rm -rf docs/_build
	$(BIN)/sphinx-build --quiet --fail-on-warning docs docs/_build
	@echo "Open docs/_build/index.html"

test-wheel: $(VENV)/.installed-test
	.ci/test-wheel $(BIN)

test-browser: $(VENV)/.installed-test $(VENV)/.installed-browser
	command -v chromium || (apt-get update && apt-get install -y chromium)
	$(BIN)/pytest -m browser

test-ray: .venv-ray/bin/uv
	grep -vE '^(cloudpickle|joblib)==' constraints.txt > .venv-ray/constraints.txt
	$(call install,.venv-ray,-c .venv-ray/constraints.txt -e '.[ray]' pytest)
	.ci/test-ray .venv-ray/bin/python

# The tests' own tools and peers stay at their latest.
test-lowest: .venv-lowest/bin/uv
	.venv-lowest/bin/uv pip compile --quiet --resolution lowest-direct --no-deps --no-header --no-annotate \
		--python .venv-lowest/bin/python --extra pandapower --extra opendss pyproject.toml -o .venv-lowest/constraints.txt
	$(call install,.venv-lowest,-c .venv-lowest/constraints.txt -e '.[test]')
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/numba .venv-lowest/bin/pytest -n 2 --dist loadfile $(ARGS)

bench: $(VENV)/.installed-test $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks.run $(ARGS)

reproduce: $(VENV)/.installed
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra test --extra bench --extra browser --extra docs pyproject.toml -o constraints.txt

clean:
	rm -rf $(VENV) .venv-ray .venv-lowest docs/_build build *.egg-info

%/bin/uv:
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check 'uv==0.13.15'

$(VENV)/.installed: $(PINS) | $(BIN)/uv
	$(call install,$(VENV),-c constraints.txt -e .)
	touch $@

$(VENV)/.installed-%: $(PINS) | $(BIN)/uv
	$(call install,$(VENV),-c constraints.txt -e '.[$*]')
	touch $@
