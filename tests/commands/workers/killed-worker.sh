# A row whose process is killed fails alone, and no other row is lost or doubled.
set -e
seq 0 200 | sed 1s/0/n/ > t.csv
cat > j.egi <<'E'
def end signal := readProcess "sh" ["-c", S.concat ["kill -", signal, " $PPID"]] ""
def job row := if row_"n" % 50 = 0 then end "KILL" else if row_"n" = 7 then end "TERM" else row_"n"
E
egic batch j.egi --over t.csv --out out -j 3 2> err && exit 1
grep '5 of 200 rows failed' err
[[ $(grep -c 'was killed' out/results.jsonl) == 4 ]]
grep '"row":7,.*SIGTERM' out/results.jsonl
[[ $(grep -o '^{"row":[0-9]*' out/results.jsonl | cut -d: -f2 | sort -n) == "$(seq 200)" ]]
