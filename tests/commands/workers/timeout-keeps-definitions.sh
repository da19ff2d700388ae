# A row that obeys the timeout costs its worker none of the shared definitions.
set -e
printf 'n\n1\n2\n3\n' > t.csv
cat > j.egi <<'E'
def shared := debug 7
def spin n := if n < 0 then 0 else spin (n + 1)
def job row := if row_"n" = 2 then spin 0 else shared
E
egic batch j.egi --over t.csv --out out -j 1 --timeout 0.5 > printed && exit 1
[[ $(< printed) == 7 && $(grep -c '"value":7' out/results.jsonl) == 2 ]]
