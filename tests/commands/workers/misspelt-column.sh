# A column that no row has is named once. One that only some rows lack is not, nor is a key of another hash.
set -e
printf '{"method": "euler"}\n{"method": "heun", "step": 2}\n{"method": "heun"}\n' > t.jsonl
echo 'def job row := [row_"metod" = "euler", row_"step", {| ("a", 1) |}_"b"]' > j.egi
egic batch j.egi --over t.jsonl --out out -j 3 2> err
[[ $(grep '^warning' err) == 'warning: the table has no column `metod`' ]]
grep 'did you mean `method`' err
