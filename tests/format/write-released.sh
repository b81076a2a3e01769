#!/bin/sh
# How `v1/released` was written, by the command of commit 478d48b, and `v2/released`, by that of
# version 0.2.0. `released.rs` has the same records. Usage: write-released.sh DURANS NEW-FOLDER FORMAT
set -eu
durans=$(realpath "$1")
mkdir "$2"
cd "$2"
# Format 2 compresses these values, so it takes more of them to reach the same shapes.
[ "$3" = 1 ] && large=300 || large=1000

keys() { seq -f 'key %07g' 0 $(($1 - 1)); }
# Each value is its key's number, $2 times over.
records() {
    keys "$1" | awk -v times="$2" '{ v = ""; for (i = 0; i < times; i++) v = v $2; print $0 "\t" v }'
}
build() {
    profile=$1 name=$1-$2
    shift 2
    "$durans" build - -o "$name" --profile "$profile" --seed 1 "$@"
}

keys 300 | build lean keyless.set --keyless
keys 6000 | build standard keyless.set --keyless
keys 6000 | build armored keyless.set --keyless
keys 300 | build lean keys.set
keys 2000 | build standard keys.set
keys 2000 | build armored keys.set
# `lean` differs from `standard` only past 525 pages of records, which take a plane of order 32.
records $large 1000 | build lean values.table --escaped
records 2000 1 | build standard values.table --escaped
# Too much for one `armored` plane.
records $large 100 | build armored values.table --escaped

"$durans" split standard-values.table --parts 4 -o pieces

for profile in lean standard armored; do
    records 1000 2 | "$durans" import "$profile-store" - --escaped --profile "$profile"
done
"$durans" backup armored-store backup
