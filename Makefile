# Everything that is built goes under out/.
export PATH := $(PATH):$(HOME)/.cargo/bin
# processx would otherwise keep the signals by which R knows that its forked children have ended.
export PROCESSX_NOTIFY_OLD_SIGCHLD = 1
export HYBRIDPPM_TARGET_DIR ?= $(CURDIR)/out/target
# With make's -j in force, cargo and R would each get one core.
unexport MAKEFLAGS MFLAGS
CARGO_FLAGS = --manifest-path src/rust/Cargo.toml --locked --target-dir "$(HYBRIDPPM_TARGET_DIR)"

.PHONY: demo install test test-quick test-current test-rust test-targets lint-r check vignettes site bench validate dist check-dist document clean deps deps-test

demo: install
	Rscript tools/demo.R

install: deps
	R CMD INSTALL .

test: deps-test
	$(MAKE) -j 2 test-rust check
	Rscript tools/vignettes.R simulation-study

test-quick: deps-test install
	NOT_CRAN=$(if $(ONLY),true,false) Rscript -e 'testthat::test_dir("tests/testthat", filter = "$(ONLY)", package = "hybridppm", load_package = "installed")'

test-current:
	NOT_CRAN=true sh tools/check-current.sh

test-rust:
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	cargo check $(CARGO_FLAGS) --workspace
	cargo clippy $(CARGO_FLAGS) --workspace --all-targets -- -D warnings
	cargo test $(CARGO_FLAGS) --package hybridppm-core

test-targets: deps
	sh tools/install-deps.sh targets
	sh tools/check-targets.sh

lint-r: install
	Rscript tools/lint.R

check:
	NOT_CRAN=true sh tools/check.sh out/check Rscript tools/lint.R

vignettes: deps-test install
	Rscript tools/vignettes.R $(ONLY)

site: install
	sh tools/install-deps.sh site
	Rscript tools/site.R

bench: deps-test install
	for script in $(filter-out %/common.R,$(wildcard inst/bench/*.R)); do Rscript $$script || exit 1; done

validate: deps-test install
	status=0; for study in estimators types rare misfit conditional habitat replicates searches selection check ties subjects curves sizes; do Rscript inst/validation/$$study.R || status=1; done; \
	HYBRIDPPM_LONG_TESTS=true NOT_CRAN=true Rscript -e 'testthat::test_dir("tests/testthat", package = "hybridppm", load_package = "installed")' && exit $$status

dist: deps-test
	sh tools/dist.sh

check-dist: dist
	sh tools/install-deps.sh release
	sh tools/check-dist.sh

document:
	sh tools/install-deps.sh document
	Rscript tools/document.R
	Rscript tools/authors.R

deps:
	sh tools/install-deps.sh run

deps-test:
	sh tools/install-deps.sh test

clean:
	rm -rf out src/*.o src/*.so src/*.a src/Makevars src/rust/target
