# The timeout stops a row within one operation on a huge integer, keeps what it printed, and the batch goes on.
set -e
printf 'p\n31\n216091\n61\n' > t.csv
echo 'def job row := isPrime (2 ^ debug row_"p" - 1)' > j.egi
egic batch j.egi --over t.csv --out out -j 1 --timeout 1 > printed && exit 1
[[ $(grep -o '"value":true\|timeout of 1 s' out/results.jsonl | xargs -d '\n') == '"value":true timeout of 1 s "value":true' ]]
[[ $(xargs < printed) == '31 216091 61' ]]
