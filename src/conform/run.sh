#!/bin/sh
# Runs the cases of `jmpslot conform --export` that are beside this script. It needs only a POSIX shell.
# It has no time limit of its own: for one, use 'timeout 10 COMMAND {}'.
if [ $# -lt 1 ] || [ $# -gt 2 ] || [ "${1#*'{}'}" = "$1" ]; then
    echo "usage: sh run.sh 'COMMAND {}' [GLOB]" >&2
    exit 125
fi
case $0 in */*) suite=${0%/*} ;; *) suite=. ;; esac
suite=$(CDPATH='' cd -- "$suite" && pwd) || exit 125
tab=$(printf '\t') return=$(printf '\r')
command='' rest=$1 pattern=${2:-*}
while [ "${rest#*'{}'}" != "$rest" ]; do
    command=$command${rest%%'{}'*}\"\$CASE/program\"
    rest=${rest#*'{}'}
done
command=$command$rest

# Prints the case's own lines, and then how the command ended.
transcript() {
    {
        (
            # shellcheck disable=SC3045
            ulimit -c 0 2>/dev/null
            unset LD_BIND_NOW LD_PRELOAD
            [ "$environment" = - ] || for assignment in $environment; do
                eval "export \"$assignment\""
            done
            eval "$command"
        ) </dev/null
        status=$?
        if [ $status = 0 ]; then
            status=success
        elif [ $status -gt 128 ] && [ $status -le 192 ]; then
            status="signal $((status - 128))"
        else
            status=failure
        fi
        printf '\n%s\n' "$name: [$status]"
    } 2>/dev/null | while IFS= read -r line; do
        case $line in "$name: "*) printf '%s\n' "${line%"$return"}" ;; esac
    done
}

expectation() {
    while IFS= read -r line; do printf '%s\n' "$line"; done <"$CASE/expected"
    if [ "$ending" = proof ]; then echo "$name: [success]"; else echo "$name: [failure]"; fi
}

# A case with a refusal has two rows, and both must pass.
total=0 failed=0 last='' last_failed=''
while IFS=$tab read -r name standard folder ending environment rule; do
    # shellcheck disable=SC2254
    case $name in case | "$last_failed") continue ;; $pattern | $pattern/*) ;; *) continue ;; esac
    [ "$name" = "$last" ] || total=$((total + 1))
    last=$name CASE=$suite/$folder
    expected=$(expectation) came=$(transcript)
    if [ "$came" != "$expected" ]; then
        failed=$((failed + 1)) last_failed=$name
        printf 'FAIL %s (%s): %s\nexpected:\n%s\ncame:\n%s\n\n' "$name" "$standard" "$rule" "$expected" "$came"
    fi
done <"$suite/manifest.tsv"
if [ $total = 0 ]; then
    echo "run.sh: no case matches $pattern; manifest.tsv names them" >&2
    exit 125
fi
echo "$((total - failed)) passed, $failed failed"
[ $failed = 0 ]
