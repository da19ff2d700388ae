# The columns of JSON Lines have types too, and infinite results stay floats in the next batch.
set -e
echo 'def job row := print (show row_"c")' > j.egi
cells() { rm -rf out; egic batch j.egi --out out -j 1 --over "$@" 2> err | paste -sd ' '; }
column() { printf '{"c": %s}\n' "$@" > t.jsonl; }

column 100 0.5 NaN -Infinity '[1, Infinity]' '"a \" NaN, b"'
diff <(cells t.jsonl) - <<< '100.0 0.5 NaN -Infinity [1, Infinity] "a \" NaN, b"'
diff err /dev/null
gzip < t.jsonl > t.jsonl.gz
[[ $(cells t.jsonl.gz) == "$(cells t.jsonl)" ]]
column 1 '"2/3"' 0.5
diff <(cells - < t.jsonl) - <<< '1 2 / 3 0.5'
column 1 null
diff <(cells t.jsonl) - <<< '1 undefined'
grep -q -- --typed err
diff <(cells t.jsonl --typed) - <<< '1.0 NaN'
column '"007"' '"NaN"' null
diff <(cells t.jsonl --typed) - <<< '"007" "NaN" undefined'

printf 'gap\n0.5\n0\n' > t.csv
echo 'def job row := 1.0 / row_"gap"' > first.egi
echo 'def job row := print (show (row_"cells"_"gap", row_"value" > 10.0))' > j.egi
egic batch first.egi --over t.csv --out first -j 1
diff <(cells first/results.jsonl --typed) - <<< '(0.5, False) (0.0, True)'
