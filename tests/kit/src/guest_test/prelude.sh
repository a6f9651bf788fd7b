# shellcheck shell=sh disable=SC2016,SC2086
# The functions that build lines can use. Each compiles the test's own source.

compile() {
    $CC ${LD:+-fuse-ld=$LD} ${BINDING:+-Wl,-z,$BINDING} "$SRC" \
        -L. -Wl,--no-as-needed,-rpath,'$ORIGIN' "$@" -Wl,--as-needed -ldl
}

# library NAME [OPTION…] makes libNAME.so.
library() {
    name=$1
    shift
    compile -DLIB "-DLIB_$name" "-DNAME=\"$name\"" -fPIC -shared "$@" -o "lib$name.so"
}

# program [OPTION…] makes $OUT.
program() {
    compile '-DNAME="program"' "$@" -o "$OUT"
}

# object NAME [OPTION…] makes NAME.o.
object() {
    name=$1
    shift
    $CC "-DOBJECT_$name" "-DNAME=\"$name\"" -c "$SRC" "$@" -o "$name.o"
}

# has FILE PATTERN fails the build unless readelf shows that FILE has what the test is about.
has() {
    "${CROSS}readelf" --wide --headers --dynamic --relocs --syms "$1" | grep -Eq -- "$2"
}

edit_elf() {
    python3 "$EDIT_ELF" "$@"
}
