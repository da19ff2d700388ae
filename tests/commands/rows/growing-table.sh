# A table may grow, and rows without a result may change. A row with a result may not.
set -e
echo 'def job row := debug (12 / row_"n")' > j.egi
run() { egic batch j.egi --over t.csv --out out -j 1 "$@" 2> err; }
table() { printf '%s\n' "$@" > t.csv; }
computes() { run "${@:2}" > ran; diff <(paste -sd ' ' ran) - <<< "$1"; }
refuses() { cp -r out before; run "${@:2}" && exit 1; grep -F -- "$1" err; diff -r out before; rm -r before; }

table n 1 2
computes '12 6'
grep -x '{"row":2,"status":"ok","value":6,"seconds":[0-9.]*,"cells":{"n":2}}' out/results.jsonl
table n 1 2 3 0 0
run && exit 1
table n 1 2 3 4
computes 3
[[ $(wc -l < out/results.jsonl) == 4 && ! -s err ]]

table n 1 2 3; refuses 'row 4 has a result, but the table ends at row 3'
table n 2 1 3 4; refuses '`n` of row 1 was 1 and is now 2'
table n 1 2 3 5 6; refuses '`n` of row 4 was 4 and is now 5'
table n,m 1,0 2,0 3,0 4,0; refuses 'gained the column `m`'

table n 1 2 3 4 0.5
computes 24.0
grep '^warning.*`n` of row 1 was 1 and is now 1.0' err

# The added row proves that the comma separates thousands.
rm -r out; table 'n;m' '1,200;0'
computes 10.0
table 'n;m' '1,200;0' '0.5;0'; refuses 'was 1.2 and is now 1200.0'

# A spreadsheet saves the same cells in its own way.
rm -r out; table n,b 1.0,True 0.5,False
computes '12.0 24.0' --typed
table 'b;n' 'TRUE;1' 'FALSE;0,5' 'TRUE;2'
refuses 'begun with `--typed`'
computes 6.0 --typed
diff err /dev/null

rm -r out; table n,id 1,007
computes 12
refuses 'begun without `--typed`: `id` of row 1 was 7 and is now "007"' --typed
rm -r out; table n 1
computes 12
table n 1 2
computes 6 --typed
