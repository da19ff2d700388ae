# A row that runs out of memory fails alone, whether small rows run beside it or after it.
set -e
{ echo n; echo 1; seq 700000 7 700070; } > t.csv
cat > j.egi <<'E'
def frame k := generateTensor (\[j] -> 1.0 * j * k) [100000]
def job row :=
  if row_"n" = 1
    then let frames := map frame [row_"n"..] in seq frames (length frames)
    else sum (map (\k -> k % 7) [1..row_"n"]) / row_"n"
E
for jobs in 1 3; do
    egic batch j.egi --over t.csv --out out$jobs -j $jobs --max-memory 300M && exit 1
    [[ $(grep -c '"value":3,' out$jobs/results.jsonl) == 11 ]]
    [[ $(grep -c '"row":1,.*memory' out$jobs/results.jsonl) == 1 ]]
done
