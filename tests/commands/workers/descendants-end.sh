# The programs below a row end with it, even in a session of their own: at the timeout, and when the command is ended.
set -e
printf 'n\n1\n' > t.csv
echo "setsid bash -c 'echo \$\$ > id; exec sleep 100' & wait" > wrapper.sh
echo 'def job row := readProcess "bash" ["wrapper.sh"] ""' > j.egi
ends() {
    for _ in {1..400}; do kill -0 "$(< id)" 2> /dev/null || return 0; sleep 0.05; done
    kill "$(< id)"
    return 1
}
egic batch j.egi --over t.csv --out out --timeout 2 && exit 1
[[ -s id ]]
ends
for signal in INT TERM KILL; do
    rm id
    egic batch j.egi --over t.csv --out $signal &
    until [[ -s id ]]; do kill -0 $!; sleep 0.05; done
    kill -$signal $!
    wait $! && exit 1
    ends
    [[ ! -s $signal/results.jsonl ]]
done
