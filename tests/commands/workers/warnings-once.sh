# A warning that each worker meets is shown once.
set -e
seq 0 6 | sed 1s/0/n/ > t.csv
cat > j.egi <<'E'
declare symbol x
def job row := do
  readProcess "sleep" ["0.1"] ""
  return (sqrt (x ^ 2) * row_"n")
E
egic batch j.egi --over t.csv --out out -j 3 2> err
[[ $(grep '^warning' err) == 'warning: `x` was taken to be positive' ]]
