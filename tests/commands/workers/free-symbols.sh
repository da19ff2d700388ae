# A free symbol in a result is named once over all workers, wherever it is. Declared symbols and constants are not.
set -e
seq 0 3000 | sed 1s/0/n/ > t.csv
cat > j.egi <<'E'
declare symbol x
declare positive y
def job row := {| ("a", [Some (sin (qq * row_"n"))]), ("b", [| x * y, π + i, kk |]), ("c", Done) |}
E
egic batch j.egi --over t.csv --out out -j 3 2> err
[[ $(grep -c '^warning.*free' err) == 1 ]]
grep 'holds the free symbols `qq` and `kk`$' err
echo 'def job row := ∂/∂ (t * row_"n") t + sqrt 2' > k.egi
egic batch k.egi --over t.csv --out quiet 2> err
[[ ! -s err ]]
