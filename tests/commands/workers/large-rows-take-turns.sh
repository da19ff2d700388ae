# Rows that each need most of `--max-memory` all succeed, since one that lacks room beside others runs again alone.
set -e
seq 0 4 | sed 1s/0/n/ > t.csv
cat > j.egi <<'E'
def job row := do
  let cell := newIORef ()
  writeIORef cell (generateTensor (\[j] -> 1.0 * row_"n") [25000000])
  readProcess "sleep" ["0.3"] ""
  let t := readIORef cell
  return t_25000000
E
egic batch j.egi --over t.csv --out out -j 4 --max-memory 300M
[[ $(grep -o '"value":[0-9.]*' out/results.jsonl | cut -d: -f2 | sort | xargs) == '1.0 2.0 3.0 4.0' ]]
