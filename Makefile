PYTHON ?= python3
BIN := .venv/bin
PHOTOS := $(addprefix testimages/,astronaut.png camera.png chelsea.png coffee.png)
CLIP := testimages/handheld.y4m

.PHONY: demo test lint bench wheel clean

demo: .venv/installed
	mkdir -p out
	$(BIN)/lapcodec encode testimages/astronaut.png out/astronaut.jpg -q 50
	$(BIN)/lapcodec encode testimages/astronaut.png out/astronaut.lot -q 50
	$(BIN)/lapcodec decode out/astronaut.jpg out/astronaut-from-jpg.png
	$(BIN)/lapcodec decode out/astronaut.lot out/astronaut-from-lot.png
	for photo in $(PHOTOS); do echo; echo $$photo; $(BIN)/lapcodec compare $$photo --bpp 0.4 -o out || exit 1; done
	$(BIN)/lapcodec rd $(PHOTOS) --against jpeg,jpeg2000,webp,avif -o out
	$(BIN)/lapcodec encode $(CLIP) out/handheld.mpg -q 50
	$(BIN)/lapcodec encode $(CLIP) out/handheld.lot -q 50
	$(BIN)/lapcodec decode out/handheld.lot out/handheld-from-lot.y4m
	$(BIN)/lapcodec compare $(CLIP) --bpp 0.4 -o out

# Every core has a worker already, and BLAS threads that wait for a core make small products many times slower.
test: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/python tools/bench $(or $(PICTURES),$(PHOTOS))

wheel: .venv/installed
	$(BIN)/python tools/release wheel

clean:
	rm -rf .venv dist out

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
