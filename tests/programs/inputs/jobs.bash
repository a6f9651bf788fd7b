# shellcheck shell=bash
# Pipelines, substitutions, traps and background jobs.
trap 'echo caught USR1' USR1

cut -f 1 inputs/planets.tsv | sort -r | head -n 3
yes | head -n 1
echo "statuses ${PIPESTATUS[*]}"
comm -12 <(printf 'a\nb\nc\n') <(printf 'b\nc\nd\n')
read -r first rest <<<"$(echo one two three)"
echo "$rest, then $first"

kill -USR1 $$
sleep 60 &
kill $!
wait $!
echo "sleep ended with $?"

coproc { read -r line && echo "${line^^}"; }
exec 7<&"${COPROC[0]}"
echo quiet >&"${COPROC[1]}"
read -r answer <&7
echo "$answer"
trap 'echo "leaving with $?"' EXIT
(exit 3)
