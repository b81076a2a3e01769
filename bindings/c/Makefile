# make && make install PREFIX=/usr/local

PREFIX ?= /usr/local
CARGO_TARGET_DIR ?= target
export CARGO_TARGET_DIR

version := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
built := $(CARGO_TARGET_DIR)/release
root := $(DESTDIR)$(PREFIX)
ifeq ($(shell uname),Darwin)
shared := libdurans.dylib
versioned := libdurans.0.dylib
else
shared := libdurans.so
versioned := libdurans.so.0
endif
# A program finds the library by the path that it was linked with: macOS has no other way to resolve
# its name, which starts with @rpath. The system's own folder needs none.
ifneq ($(PREFIX),/usr)
rpath := -Wl,-rpath,$${libdir}
endif

.PHONY: all install header

all:
	cargo build --release --locked

# It runs no cargo, which root may not have.
install:
	install -d "$(root)/include" "$(root)/lib/pkgconfig"
	install -m 644 include/durans.h "$(root)/include"
	install -m 644 "$(built)/libdurans.a" "$(root)/lib"
	install -m 755 "$(built)/$(shared)" "$(root)/lib/$(versioned)"
	ln -sf $(versioned) "$(root)/lib/$(shared)"
	sed 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(version)|; s|@RPATH@|$(rpath)|' durans.pc.in \
		>"$(root)/lib/pkgconfig/durans.pc"

header:
	cbindgen --quiet --output include/durans.h
