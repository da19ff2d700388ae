# Workers do not inherit one stream of random numbers.
set -e
seq 0 8 | sed 1s/0/n/ > t.csv
cat > j.egi <<'E'
def job row := do
  readProcess "sleep" ["0.1"] ""
  rand 1 (10 ^ 30)
E
egic batch j.egi --over t.csv --out out -j 4
[[ $(grep -o '"value":[0-9]*' out/results.jsonl | sort -u | wc -l) == 8 ]]
