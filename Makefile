EXTENSION = tinstar
EXTVERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" tinstar.control)

# PG=18 takes that version from a private environment, which `make deps` makes with micromamba.
# Trying and testing do so anyway where the system's packages cannot be had.
ifeq ($(PG)$(PG_CONFIG),)
ifneq ($(filter deps deps-basic demo view test test-% lint lint-% format docs upgrade pictures,$(MAKECMDGOALS)),)
PG := $(shell tools/deps.sh fallback)
endif
endif
ifneq ($(PG),)
# Under root the server runs as nobody, who may not reach the checkout.
ENVIRONMENT := $(if $(filter 0,$(shell id -u)),/var/cache/tinstar,$(CURDIR)/.deps)/pg$(PG)
PG_CONFIG := $(ENVIRONMENT)/bin/pg_config
SERVER_PYTHON := $(ENVIRONMENT)/bin/python3
VENV := .deps/venv$(PG)
READERS := .deps/readers$(PG)
export ENVIRONMENT
export PATH := $(ENVIRONMENT)/bin:$(PATH)
export PROJ_DATA := $(ENVIRONMENT)/share/proj
endif

PG_CONFIG ?= pg_config
# The Python that PL/Python is linked with, which need not be the first on the path.
SERVER_PYTHON ?= $(firstword $(wildcard $(bindir)/python3 $(PYTHON)) /usr/bin/python3)
VENV ?= .venv
READERS ?= .deps/readers
export PG_CONFIG SERVER_PYTHON VENV READERS

TOPICS := $(sort $(wildcard sql/*.sql))
C_FILES := $(sort $(wildcard native/*/*.[ch] native/*/*/*.[ch]))
FUZZ_FILES := $(sort $(wildcard test/fuzz/*.[ch]))
OBJ_DIR = build/obj
KERNEL_OBJS = $(patsubst native/%.c,$(OBJ_DIR)/%.o,$(filter native/kernel/%.c native/python/%.c,$(C_FILES)))
PG_OBJS = $(patsubst native/%.c,$(OBJ_DIR)/%.o,$(filter native/postgres/%.c,$(C_FILES)))

# Fused multiply-add would break the exact predicates and bit-exact decoding.
# Symbols stay visible because Python calls the kernel through ctypes.
TIN_CFLAGS = -std=gnu11 -O3 -ffp-contract=off -fno-math-errno -fno-semantic-interposition \
	-fPIC -fvisibility=default -Wall -Wextra -Wno-declaration-after-statement -Inative $(WERROR)

# Not MODULE_big: a tinstar.so in this folder would hide the Python package of the same name.
MODULES = build/tinstar
DATA_built = build/tinstar--$(EXTVERSION).sql
DATA = $(wildcard sql/upgrades/tinstar--*--*.sql)
EXTRA_CLEAN = build demo.png

REGRESS := $(sort $(basename $(notdir $(wildcard test/sql/*.sql))))
REGRESS_PREP = regress-folder
REGRESS_OPTS = --inputdir=test --outputdir=build/regress \
	$(addprefix --load-extension=,postgis postgis_raster plpython3u tinstar)

# Bitcode for the JIT would need clang.
override with_llvm = no

# The targets that start with `deps` must work before PostgreSQL is there.
PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
ifdef PGXS
include $(PGXS)
else
all install:
	$(error $(PG_CONFIG) finds no PostgreSQL headers; run "make deps-basic", or set PG_CONFIG)
endif

# Building

# Changes only when another PostgreSQL is chosen, for which all must be built anew.
build/server: always
	@mkdir -p $(@D)
	@echo '$(bindir) $(VERSION)' | cmp -s - $@ || echo '$(bindir) $(VERSION)' >$@

# Our flags come last, as a distribution's may hold an -O2.
# The kernel is compiled without PostgreSQL's include path, so it cannot come to depend on it.
$(KERNEL_OBJS): $(OBJ_DIR)/%.o: native/%.c Makefile build/server
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(filter-out -I%,$(CPPFLAGS)) $(TIN_CFLAGS) -MMD -MP -c -o $@ $<

$(PG_OBJS): $(OBJ_DIR)/%.o: native/%.c Makefile build/server
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CPPFLAGS) $(TIN_CFLAGS) -isystem $(includedir_server) -MMD -MP -c -o $@ $<

-include $(KERNEL_OBJS:.o=.d) $(PG_OBJS:.o=.d)

LINK = $(CC) $(CFLAGS) $(TIN_CFLAGS) $(LDFLAGS)
ifeq ($(PORTNAME),darwin)
MODULE_FLAGS = -bundle -bundle_loader '$(bindir)/postgres'
KERNEL_FLAGS = -bundle
else
MODULE_FLAGS = -shared -Wl,-Bsymbolic-functions
KERNEL_FLAGS = $(MODULE_FLAGS) -Wl,--no-undefined
endif

build/tinstar$(DLSUFFIX): $(KERNEL_OBJS) $(PG_OBJS)
	$(LINK) $(MODULE_FLAGS) -o $@ $^ -lm

# Only ctypes loads it, by this name on every system.
build/libtinkernel.so: $(KERNEL_OBJS)
	$(LINK) $(KERNEL_FLAGS) -o $@ $^ -lm

# The folder is a prerequisite so that removing a topic counts as a change.
$(DATA_built): $(TOPICS) sql/. tools/join_sql.awk
	@mkdir -p $(@D)
	awk -f tools/join_sql.awk $(TOPICS) </dev/null >$@

# Installing

PYTHON_DIR = $(pkglibdir)/tinstar_python

install: install-python
uninstall: uninstall-python uninstall-module

# Readers that an administrator added stay, unless this checkout brings its own.
install-python:
	rm -rf '$(DESTDIR)$(PYTHON_DIR)/tinstar'
	if [ -d $(READERS) ]; then rm -rf '$(DESTDIR)$(PYTHON_DIR)/site'; fi
	umask 022 && mkdir -p '$(DESTDIR)$(PYTHON_DIR)/site'
	cp tools/readers.txt '$(DESTDIR)$(PYTHON_DIR)'
	tar -C plpython --exclude=__pycache__ -cf - tinstar \
		| tar -C '$(DESTDIR)$(PYTHON_DIR)' --no-same-owner -xf -
	if [ -d $(READERS) ]; then \
		(cd $(READERS) && tar -cf - *) | tar --no-same-owner -xf - -C '$(DESTDIR)$(PYTHON_DIR)/site'; \
	elif [ ! -d '$(DESTDIR)$(PYTHON_DIR)/site/laspy' ]; then \
		echo 'The LAS, LAZ, DXF and GeoTIFF readers are left out. To add them, run as root:' >&2; \
		echo '  $(SERVER_PYTHON) -m pip install --upgrade --no-deps' \
			'--target $(PYTHON_DIR)/site --requirement $(PYTHON_DIR)/readers.txt' >&2; \
	fi
	$(SERVER_PYTHON) -m compileall -q -d '$(PYTHON_DIR)' '$(DESTDIR)$(PYTHON_DIR)'
	chmod -R u=rwX,go=rX '$(DESTDIR)$(PYTHON_DIR)'

uninstall-python:
	rm -rf '$(DESTDIR)$(PYTHON_DIR)'

# PGXS looks for the module under its path in the checkout.
uninstall-module:
	rm -f '$(DESTDIR)$(pkglibdir)/tinstar$(DLSUFFIX)'

# Releasing

DIST = $(EXTENSION)-$(EXTVERSION)
DIST_DIR = build

# The zip for PGXN holds the last commit, so nothing built or fetched can slip in.
dist:
	@git diff --quiet HEAD || echo 'Changes that are not committed are left out.' >&2
	@mkdir -p '$(DIST_DIR)'
	git archive --format=zip --prefix=$(DIST)/ --output='$(DIST_DIR)/$(DIST).zip' HEAD

# Setting up, trying and checking

BIN = $(VENV)/bin

export TINVIEW_CACHE := $(CURDIR)/.deps

# Only the tests and the pictures need a browser.
deps:
	@tools/deps.sh

deps-basic:
	@tools/deps.sh system readers venv

readers:
	@tools/deps.sh readers

demo: deps-basic
	@$(BIN)/python tools/demo.py $(if $(FILE),--file="$$FILE") $(if $(OPTIONS),--options="$$OPTIONS")

view: deps-basic
	@$(BIN)/python tools/view.py $(if $(FILE),--file="$$FILE") $(if $(OPTIONS),--options="$$OPTIONS")

bench:
	@tools/deps.sh system readers cgal peers
	@PYTHONPATH=tools:plpython .deps/peers/bin/python -m bench \
		$(if $(ONLY),--only=$(ONLY)) $(if $(POINTS),--points=$(POINTS)) \
		$(if $(SIZE),--size=$(SIZE)) $(if $(LIDAR),--lidar="$$LIDAR")

docs: deps-basic
	@$(BIN)/python tools/reference.py

upgrade: deps-basic
	@$(BIN)/python tools/upgrade.py

pictures: deps
	@PYTHONPATH=tools $(BIN)/python -m pictures $(ONLY)

test: test-sql test-python fuzz

regress-folder:
	@rm -rf build/regress && mkdir -p build/regress

test-sql: deps-basic
	$(BIN)/python tools/cluster.py run --no-fsync -- $(MAKE) --silent installcheck \
		|| { cat build/regress/regression.diffs 2>/dev/null; exit 1; }

test-python: deps
	$(BIN)/pytest --numprocesses=2 --dist=loadfile

FUZZ_CFLAGS = -std=gnu11 -O1 -g1 -ffp-contract=off -Wall -Wextra -Inative \
	-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
FUZZ_SOURCES = $(filter native/kernel/%.c native/python/%.c test/%.c,$(C_FILES) $(FUZZ_FILES))
FUZZ_OBJS = $(FUZZ_SOURCES:%.c=build/fuzz/%.o)

build/fuzz/%.o: %.c build/server
	@mkdir -p $(@D)
	$(CC) $(FUZZ_CFLAGS) -MMD -MP -c -o $@ $<

-include $(FUZZ_OBJS:.o=.d)

build/fuzz/tiles: $(FUZZ_OBJS)
	$(CC) $(FUZZ_CFLAGS) -o $@ $^ -lm

fuzz:
	@$(MAKE) --silent --jobs=2 build/fuzz/tiles
	build/fuzz/tiles $(or $(FIRST),0) $(or $(CASES),3000)

lint: lint-python lint-sql lint-c

lint-python: deps-basic
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=plpython $(BIN)/lint-imports --no-cache

lint-sql: deps-basic
	$(BIN)/sqlfluff lint $(TOPICS) test/sql

lint-c: deps-basic
	$(BIN)/clang-format --dry-run --Werror $(C_FILES) $(FUZZ_FILES)
	$(CC) $(FUZZ_CFLAGS) -Werror -fsyntax-only $(filter %.c,$(FUZZ_FILES))
	$(MAKE) --silent objects OBJ_DIR=build/lint WERROR=-Werror

objects: $(KERNEL_OBJS) $(PG_OBJS)

format: deps-basic
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(C_FILES) $(FUZZ_FILES)
	$(BIN)/sqlfluff fix $(TOPICS) test/sql

.PHONY: always regress-folder \
	install-python uninstall-python uninstall-module dist deps deps-basic readers demo view bench \
	docs upgrade pictures test test-sql test-python fuzz \
	lint lint-python lint-sql lint-c objects format
